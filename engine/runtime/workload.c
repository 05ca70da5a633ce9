/* The operations, as words. */
#include <string.h>

#include "threads.h"

struct operation *witcher_operations;
uint32_t witcher_operation_count;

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
  witcher_load_groups();
}
