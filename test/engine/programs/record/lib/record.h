/* A project of several files for the build tests: one guarded value, with an ordering bug unless FIXED is defined. */
#include <stdalign.h>

struct record {
  alignas(64) long value;
  alignas(64) long used;
};

void record_put(struct record *record, long value);
void persist(void *address);
