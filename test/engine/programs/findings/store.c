/* One of each finding: a bug, waste, a store that never runs, and code that is not traced. */
#include "slots-driver.h"

static int compare(const void *a, const void *b) {
  return *(const char *)a - *(const char *)b;
}

static void put(struct slot *slot, uint64_t value) {
  if (value == 0) {
    slot->valid = 0;
    return;
  }
  slot->value = value;
  slot->valid = 1;
  persist(&slot->value);
  persist(&slot->valid);
  _mm_sfence();

  /* No operation reads these bytes. */
  char *spare = (char *)(slot + KEYS);
  __asm__ volatile("jmp 1f; 1: movb $9, (%0)" : : "r"(spare) : "memory");
  qsort(spare, 2, 1, compare);
}
