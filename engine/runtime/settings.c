/* The target's settings. Their file holds words, each ended by a zero byte: the kind of driver, the heap, the names of
 * `begin` and `end` (empty for none), then the arguments. Before a server's come its protocol and their number, and
 * after them any others for a restart. engine/trace/environment.ts writes it. */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "runtime.h"

struct settings witcher_settings;

static const char *take_word(const char **next) {
  const char *word = *next;
  *next += strlen(word) + 1;
  return word;
}

static void choose_arguments(int first_count) {
  struct stat pool;
  bool is_restart = witcher_settings.arg_count > first_count && stat(witcher_pool_path, &pool) == 0 && pool.st_size > 0;
  witcher_settings.args += is_restart ? first_count : 0;
  witcher_settings.arg_count = is_restart ? witcher_settings.arg_count - first_count : first_count;
}

/* The words are the heap's alignment, whether its blocks hold leftovers, whether the command exits, and the three
 * fields of each mask. */
static void load_options(void) {
  size_t size = 0;
  const char *next = witcher_map_file(witcher_setting("WITCHER_OPTIONS"), &size, false);
  if (!next) witcher_broken("cannot read the target's options");
  const char *end = next + size;
  witcher_settings.heap_alignment = strtoull(take_word(&next), NULL, 10);
  witcher_settings.heap_has_leftovers = *take_word(&next);
  witcher_settings.exits = *take_word(&next);
  witcher_settings.masks = witcher_reserve(size * sizeof(struct mask));
  while (next < end) {
    struct mask *mask = &witcher_settings.masks[witcher_settings.mask_count++];
    mask->operation = take_word(&next);
    mask->word = strtol(take_word(&next), NULL, 10);
    mask->after = take_word(&next);
  }
}

void witcher_load_settings(void) {
  load_options();
  size_t size = 0;
  const char *next = witcher_map_file(witcher_setting("WITCHER_DRIVER"), &size, false);
  if (!next) witcher_broken("cannot read the driver's settings");
  const char *end = next + size;
  const char *kind = take_word(&next);
  witcher_settings.is_command = strcmp(kind, "library") != 0;
  witcher_settings.heap_in_pool = strcmp(take_word(&next), "pool") == 0;
  witcher_settings.has_begin = *take_word(&next);
  witcher_settings.has_end = *take_word(&next);
  witcher_settings.protocol = strcmp(kind, "server") == 0 ? take_word(&next) : NULL;
  int first_count = witcher_settings.protocol ? (int)strtol(take_word(&next), NULL, 10) : 0;
  witcher_settings.args = witcher_reserve(size * sizeof(char *));
  while (next < end) witcher_settings.args[witcher_settings.arg_count++] = take_word(&next);
  if (witcher_settings.protocol) choose_arguments(first_count);
}
