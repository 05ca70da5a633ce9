/* The target's settings. Their file holds words, each ended by a zero byte: the kind of driver, the heap, the names of
 * `begin` and `end` (empty for none), then the arguments. engine/trace/environment.ts writes it. */
#include <string.h>

#include "runtime.h"

struct settings witcher_settings;

static const char *take_word(const char **next) {
  const char *word = *next;
  *next += strlen(word) + 1;
  return word;
}

void witcher_load_settings(void) {
  size_t size = 0;
  const char *next = witcher_map_file(witcher_setting("WITCHER_DRIVER"), &size, false);
  if (!next) witcher_broken("cannot read the driver's settings");
  const char *end = next + size;
  witcher_settings.is_command = strcmp(take_word(&next), "command") == 0;
  witcher_settings.heap_in_pool = strcmp(take_word(&next), "pool") == 0;
  witcher_settings.has_begin = *take_word(&next);
  witcher_settings.has_end = *take_word(&next);
  witcher_settings.args = witcher_reserve(size * sizeof(char *));
  while (next < end) witcher_settings.args[witcher_settings.arg_count++] = take_word(&next);
}
