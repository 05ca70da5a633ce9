/* A file mapped as persistent memory, and the way to make stores to it durable. */
#ifndef POOL_H
#define POOL_H

#include <stddef.h>

#define CACHE_LINE 64
#define POOL_SIZE (32 << 20)

/* A new pool is all zeros. Returns NULL, with errno set, on failure. */
void *pool_map(const char *path);

/* Returns once the range has left the cache and would survive a power failure. */
void persist(const void *address, size_t size);

#endif
