/* The operations, as words. */
#include <string.h>

#include "threads.h"

struct operation *witcher_operations;
uint32_t witcher_operation_count;
struct read_back *witcher_read_back;

uint32_t witcher_operation_at(uint32_t position) {
  uint32_t count = witcher_operation_count;
  return position < count ? position : witcher_read_back->operations[position - count];
}

uint32_t witcher_end_position(void) {
  return witcher_operation_count + witcher_read_back->count;
}

/* A read-back has an operation once, but may repeat its first and its last. */
uint32_t witcher_most_positions(void) {
  return 2 * witcher_operation_count + 2;
}

/* The file holds the number of reads, whether they follow a second restart, and their indexes. */
static void load_read_back(void) {
  size_t size = 0;
  witcher_read_back = witcher_reserve(sizeof *witcher_read_back);
  if (!witcher_setting("WITCHER_READ_BACK")) return;
  const uint32_t *file = witcher_map_file(witcher_setting("WITCHER_READ_BACK"), &size, false);
  if (!file) witcher_broken("cannot read the read-back");
  *witcher_read_back = (struct read_back){.operations = file + 2,
                                          .count = file[0],
                                          .after = (uint32_t)witcher_number("WITCHER_END", witcher_operation_count),
                                          .is_after_second_restart = file[1]};
}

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
  load_read_back();
}
