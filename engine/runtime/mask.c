/* Hides the parts of an output that the target's "mask" names, before anything compares it. */
#include <string.h>

#include "run.h"

static const char HIDDEN = '*';

/* Not isspace, which follows the program's locale. */
static bool is_among(char byte, const char *bytes) {
  return byte && strchr(bytes, byte);
}

static bool is_blank(char byte) {
  return is_among(byte, " \t\r\n");
}

static uint32_t hide_word_of_each_line(char *text, uint32_t length, long wanted) {
  uint32_t kept = 0;
  long word = 0;
  bool is_in_word = false;
  for (uint32_t at = 0; at < length; at++) {
    char byte = text[at];
    bool starts_word = !is_in_word && !is_blank(byte);
    is_in_word = !is_blank(byte);
    word = byte == '\n' ? 0 : word + starts_word;
    if (!is_in_word || word != wanted)
      text[kept++] = byte;
    else if (starts_word)
      text[kept++] = HIDDEN;
  }
  return kept;
}

static uint32_t hide_word_after(char *text, uint32_t length, const char *label) {
  uint32_t size = (uint32_t)strlen(label);
  uint32_t kept = 0;
  for (uint32_t at = 0; at < length;) {
    if (size > length - at || memcmp(text + at, label, size) != 0) {
      text[kept++] = text[at++];
      continue;
    }
    for (uint32_t end = at + size; at < end || (at < length && is_among(text[at], " \t:="));) text[kept++] = text[at++];
    uint32_t start = at;
    while (at < length && !is_blank(text[at]) && !is_among(text[at], ",;\\")) at++;
    if (at > start) text[kept++] = HIDDEN;
  }
  return kept;
}

uint32_t witcher_mask_output(uint32_t operation, char *text, uint32_t length) {
  for (int i = 0; i < witcher_settings.mask_count; i++) {
    const struct mask *mask = &witcher_settings.masks[i];
    if (strcmp(mask->operation, witcher_operations[operation].argv[0]) != 0) continue;
    if (mask->word > 0) {
      length = hide_word_of_each_line(text, length, mask->word);
    } else if (*mask->after) {
      length = hide_word_after(text, length, mask->after);
    } else {
      text[0] = HIDDEN;
      length = 1;
    }
  }
  return length;
}
