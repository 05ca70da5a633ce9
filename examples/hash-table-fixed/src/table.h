/* A resizable hash table in persistent memory, from 64-bit keys to 64-bit values. */
#ifndef TABLE_H
#define TABLE_H

#include <stdbool.h>
#include <stdint.h>

struct table;

/* Creates the pool file if it is absent. Returns NULL, with errno set, on failure. */
struct table *table_open(const char *path);

/* Returns false if the key is already present or the pool is full. */
bool table_insert(struct table *table, uint64_t key, uint64_t value);

/* These return false if the key is absent. */
bool table_get(struct table *table, uint64_t key, uint64_t *value);
bool table_update(struct table *table, uint64_t key, uint64_t value);
bool table_delete(struct table *table, uint64_t key);

#endif
