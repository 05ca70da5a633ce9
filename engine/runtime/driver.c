/* The library driver: hands operations to the program and collects what it prints. */
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "runtime.h"

struct operation *witcher_operations;
uint32_t witcher_operation_count;

static char *printed;
static uint32_t printed_length;

/* The file holds the number of operations and of words, each operation's number of words, then the words, each ended
 * by a zero byte. */
void witcher_load_workload(void) {
  size_t size = 0;
  const uint32_t *file = witcher_map_file(witcher_setting("WITCHER_WORKLOAD"), &size, false);
  if (!file) witcher_broken("cannot read the workload");
  witcher_operation_count = file[0];
  const uint32_t *word_counts = file + 2;
  const char *word = (const char *)(word_counts + witcher_operation_count);
  const char **argv = witcher_reserve(((size_t)file[1] + witcher_operation_count + 1) * sizeof *argv);
  witcher_operations = witcher_reserve((witcher_operation_count + 1) * sizeof *witcher_operations);
  for (uint32_t i = 0; i < witcher_operation_count; i++) {
    witcher_operations[i] = (struct operation){.argc = (int)word_counts[i], .argv = argv};
    for (uint32_t k = 0; k < word_counts[i]; k++, word += strlen(word) + 1) *argv++ = word;
    *argv++ = NULL;
  }
  printed = witcher_reserve(MAX_OUTPUT + 1);
}

EXPORT void witcher_printf(const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  if (!witcher_active) {
    vprintf(format, arguments);
    va_end(arguments);
    return;
  }
  int length = vsnprintf(printed + printed_length, MAX_OUTPUT + 1 - printed_length, format, arguments);
  va_end(arguments);
  if (length < 0 || (uint32_t)length > MAX_OUTPUT - printed_length)
    witcher_stop(STATE_FLOODED, "more than 1 MiB of output in one operation");
  printed_length += (uint32_t)length;
}

/* A debugger stops here to catch the start of an operation; `number` counts from 1. */
EXPORT __attribute__((noinline)) void witcher_operation_starts(uint32_t number) {
  __asm__ volatile("" : : "r"(number));
}

/* The output is valid until the next operation. */
struct output witcher_run_operation(void *store, uint32_t index) {
  printed_length = 0;
  witcher_pin_operation(index);
  witcher_operation_starts(index + 1);
  witcher_apply(store, witcher_operations[index].argc, witcher_operations[index].argv);
  return (struct output){.bytes = printed, .length = printed_length};
}
