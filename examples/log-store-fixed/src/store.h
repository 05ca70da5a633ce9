/* A key-value store that appends every change to a log in persistent memory. */
#ifndef STORE_H
#define STORE_H

#include <stdbool.h>
#include <stdint.h>

struct store;

/* Creates the log if it is absent, else replays it. Returns NULL, with errno set, on failure. */
struct store *store_open(const char *path);

/* Adds the key or replaces its value. Returns false if the log is full. */
bool store_put(struct store *store, uint64_t key, uint64_t value);

/* Returns false if the key is absent. */
bool store_get(struct store *store, uint64_t key, uint64_t *value);

/* Returns false if the key is absent or the log is full. */
bool store_delete(struct store *store, uint64_t key);

#endif
