/* A hash table in ordinary memory, from a key to its latest record in the log. A restart loses it. */
#ifndef INDEX_H
#define INDEX_H

#include <stdint.h>

#define INDEX_CHAINS 1024

struct record;

/* All zeros is an empty index. */
struct index {
  struct index_node *chains[INDEX_CHAINS];
};

/* Returns NULL for a key that was never set. */
const struct record *index_get(const struct index *index, uint64_t key);

void index_set(struct index *index, uint64_t key, const struct record *record);

#endif
