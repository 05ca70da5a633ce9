/* An ordered map in a libpmemobj pool, from 64-bit keys to 64-bit values. */
#ifndef TREE_H
#define TREE_H

#include <libpmemobj.h>
#include <stdbool.h>
#include <stdint.h>

typedef void tree_visitor(uint64_t key, uint64_t value);

/* Creates the pool if it is absent, else rolls back an unfinished transaction. Returns NULL on failure. */
PMEMobjpool *tree_open(const char *path);

/* Returns false if the key is already present or the pool is full. */
bool tree_insert(PMEMobjpool *pool, uint64_t key, uint64_t value);

/* These return false if the key is absent. */
bool tree_get(PMEMobjpool *pool, uint64_t key, uint64_t *value);
bool tree_update(PMEMobjpool *pool, uint64_t key, uint64_t value);
bool tree_delete(PMEMobjpool *pool, uint64_t key);

/* Visits, in order, at most `limit` entries whose keys are `first` or more. */
void tree_scan(PMEMobjpool *pool, uint64_t first, uint64_t limit, tree_visitor *visit);

#endif
