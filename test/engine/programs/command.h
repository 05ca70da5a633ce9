/* What the command programs share: a slot a key, whose flag guards a value on another cache line. C and C++. */
#include "fixture.h"

struct slot {
  uint64_t valid;
  NEW_LINE uint64_t value;
};

static struct slot *slots;

/* Tells whether the pool was there already. */
static int open_slots(const char *path) {
  int existed = access(path, F_OK) == 0;
  slots = (struct slot *)map_pool(path);
  return existed;
}

static void close_slots(void) {
  memset(slots, 0xff, POOL_SIZE);
  munmap(slots, POOL_SIZE);
}

static void put(struct slot *slot, uint64_t value) {
  slot->value = value;
#ifdef FIXED
  persist(&slot->value);
#endif
  slot->valid = 1;
  persist(&slot->valid);
  persist(&slot->value);
}

/* The value of the key afterwards, or 0. */
static uint64_t apply(const char *name, uint64_t key, uint64_t value) {
  struct slot *slot = &slots[key % KEYS];
  if (strcmp(name, "delete") == 0) {
    slot->valid = 0;
    persist(&slot->valid);
  } else if (strcmp(name, "query") != 0) {
    put(slot, value);
  }
  return slot->valid ? slot->value + 1 : 0;
}

static uint64_t apply_line(const char *line) {
  char name[16];
  unsigned long key = 0, value = 0;
  require(sscanf(line, "%15s %lu %lu", name, &key, &value) >= 2, line);
  return apply(name, key, value);
}
