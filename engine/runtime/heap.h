/* The heap in the pool: its blocks, and the functions through which a program asks for them. */
#ifndef WITCHER_HEAP_H
#define WITCHER_HEAP_H

#include "runtime.h"

/* heap.c */
bool witcher_has_heap(void);
bool witcher_is_in_heap(const void *pointer);
/* NULL if there is no room. `alignment` is a power of two. What the block holds is in NVM already. */
void *witcher_allocate(size_t size, size_t alignment, bool zeroed);
/* An earlier start of the program allocated it and left no list, so it is known only to reach the end of its line. */
bool witcher_is_unlisted(const void *pointer);
/* 0 if no block starts there. */
size_t witcher_block_size(const void *pointer);
/* Copies into a new block. The copy is in NVM at once, and persists nothing else. */
void witcher_fill_block(void *block, const void *from, size_t size);

/* allocation.c */
void witcher_take_allocations(void);

#endif
