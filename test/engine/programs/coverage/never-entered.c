/* Nothing in this file runs. */
#include "fixture.h"
#include "store.h"

void keep(void *anything) {
  __asm__ volatile("" : : "r"(anything) : "memory");
}

void compact(struct handle *handle) {
  handle->root->count = 0; // unreached: pointer
  handle->generation++;
}

void set_word(uint64_t *word, uint64_t value) {
  *word = value; // unreached: pointer
}

void set_counter(uint64_t *counter, uint64_t value) {
  *counter = value;
}

/* These have no caller. */

void renumber(struct root *root, uint64_t epoch) {
  root->epoch = epoch; // unreached: type
}

void stamp(uint64_t *word, uint64_t value) {
  *word = value; // unreached: flush
  persist(word);
}

void forget(struct counters *counters, uint64_t *out) {
  counters->puts = 0;
  *out = 0;
}
