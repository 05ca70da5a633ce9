/* The structures of the coverage programs. Each marked line must be listed, with that evidence, and no other. */
#include <stdint.h>

struct record {
  uint64_t key;
  uint64_t value;
  char name[16];
};

struct root {
  uint64_t count;
  uint64_t epoch;
  struct record *spare;
  struct counters *volatile_counters;
  struct record records[4];
};

/* Always in ordinary memory. */
struct counters {
  uint64_t puts;
  uint64_t resets;
};

struct handle {
  struct root *root;
  struct counters *counters;
  uint64_t generation;
};

void compact(struct handle *handle);
void set_word(uint64_t *word, uint64_t value);
void set_counter(uint64_t *counter, uint64_t value);
void keep(void *anything);
