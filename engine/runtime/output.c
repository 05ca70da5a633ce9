/* Collects what an operation prints. */
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "run.h"

enum { TAIL_KEPT = 256 };

static char *printed;
static uint32_t length;
static bool is_for_operation;
static THREAD_LOCAL struct collector *own;

void witcher_prepare_output(void) {
  printed = witcher_reserve(MAX_OUTPUT + 1);
}

void witcher_collect_output(bool for_operation) {
  is_for_operation = for_operation;
  length = 0;
}

void witcher_use_collector(struct collector *collector) {
  own = collector;
  if (!own) return;
  if (!own->printed) own->printed = witcher_reserve(MAX_OUTPUT + 1);
  own->length = 0;
}

struct output witcher_output(void) {
  return (struct output){.bytes = printed, .length = length};
}

void witcher_cut_output(uint32_t new_length) {
  length = new_length;
}

void witcher_apply_masks(uint32_t operation) {
  length = witcher_mask_output(operation, printed, length);
}

static void require_room(size_t size, uint32_t used) {
  if (size > MAX_OUTPUT - used) witcher_stop(STATE_FLOODED, "more than 1 MiB of output in one operation");
}

void witcher_add_output(const void *bytes, size_t size) {
  if (!is_for_operation && size > MAX_OUTPUT - length) {
    size_t dropped = size > TAIL_KEPT ? size - TAIL_KEPT : 0;
    bytes = (const char *)bytes + dropped;
    size -= dropped;
    length = 0;
  }
  require_room(size, length);
  memcpy(printed + length, bytes, size);
  length += (uint32_t)size;
}

void witcher_prefix_output(const char *text) {
  size_t size = strlen(text);
  require_room(size, length);
  memmove(printed + size, printed, length);
  /* NOLINTNEXTLINE(bugprone-not-null-terminated-result): the output is counted, and has no terminator. */
  memmove(printed, text, size);
  length += (uint32_t)size;
}

EXPORT void witcher_printf(const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  if (!witcher_active) {
    vprintf(format, arguments);
  } else if (is_for_operation) {
    uint32_t *used = own ? &own->length : &length;
    size_t size = (size_t)vsnprintf((own ? own->printed : printed) + *used, MAX_OUTPUT + 1 - *used, format, arguments);
    require_room(size, *used);
    *used += (uint32_t)size;
  }
  va_end(arguments);
}
