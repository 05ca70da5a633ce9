/* Recovery meets a slot that is marked and has no value. For slot 0 it never ends, and counts as it goes, so that no
 * state comes twice. It repairs the others slowly, and the last one wrongly. */
#include "fixture.h"

struct slot {
  uint64_t valid;
  NEW_LINE uint64_t value;
};

static void work_for(uint64_t cycles) {
  for (uint64_t start = __builtin_ia32_rdtsc(); __builtin_ia32_rdtsc() - start < cycles;) continue;
}

void *witcher_open(const char *path) {
  struct slot *slots = map_pool(path);
  for (int i = 0; i < 3; i++) {
    if (!slots[i].valid || slots[i].value) continue;
    for (volatile uint64_t turns = 0; i == 0; turns++) continue;
    work_for(500000000);
    slots[i].valid = i == 2;
    persist(&slots[i].valid);
  }
  return slots;
}

void witcher_apply(void *slots, int argc, const char *const argv[]) {
  struct operation operation = parse(argc, argv);
  struct slot *slot = (struct slot *)slots + operation.key;
  if (is(operation, "query")) return witcher_printf("%ld", slot->valid ? (long)slot->value : -1);
  slot->value = operation.value;
  if (operation.key == 0) slot->valid = 1; /* hangs */
  else slot->valid = 2;                    /* misleads */
  _mm_clwb(&slot->value);
  persist(&slot->valid);
}
