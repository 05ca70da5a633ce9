/* The heap in the pool: its blocks, and the functions through which a program asks for them. */
#ifndef WITCHER_HEAP_H
#define WITCHER_HEAP_H

#include "runtime.h"

/* heap.c */
bool witcher_has_heap(void);
bool witcher_is_in_heap(const void *pointer);
/* Zeroed, or NULL if there is no room. `alignment` is a power of two. */
void *witcher_allocate(size_t size, size_t alignment);
/* No list holds such a block, so its size is known only to be a cache line or more. */
bool witcher_is_of_crashed_recovery(const void *pointer);
/* 0 if no block starts there. */
size_t witcher_block_size(const void *pointer);
/* Copies into a new block. The copy is in NVM at once, and persists nothing else. */
void witcher_fill_block(void *block, const void *from, size_t size);

/* allocation.c */
void witcher_take_allocations(void);

#endif
