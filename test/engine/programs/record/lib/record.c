#include "record.h"

void record_put(struct record *record, long value) {
  record->value = value;
#ifdef FIXED
  persist(&record->value);
#endif
  record->used = 1;
  persist(&record->used);
  persist(&record->value);
}
