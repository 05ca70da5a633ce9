/* The volatile index, with separate chaining. */
#include "index.h"

#include <stdlib.h>

struct index_node {
  uint64_t key;
  const struct record *record;
  struct index_node *next;
};

static struct index_node *find_node(const struct index *index, uint64_t key) {
  struct index_node *node = index->chains[key % INDEX_CHAINS];
  while (node && node->key != key) node = node->next;
  return node;
}

const struct record *index_get(const struct index *index, uint64_t key) {
  const struct index_node *node = find_node(index, key);
  return node ? node->record : NULL;
}

void index_set(struct index *index, uint64_t key, const struct record *record) {
  struct index_node *node = find_node(index, key);
  if (!node) {
    node = malloc(sizeof *node);
    /* The record is in the log already, so a restart loses nothing. */
    if (!node) abort();
    node->key = key;
    node->next = index->chains[key % INDEX_CHAINS];
    index->chains[key % INDEX_CHAINS] = node;
  }
  node->record = record;
}
