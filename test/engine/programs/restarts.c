/* A set of slots. Each macro adds one way in which a clean restart changes what it prints. With MAIN it is a command. */
#include "fixture.h"

struct set {
  uint64_t starts;
  struct {
    NEW_LINE uint64_t valid;
    NEW_LINE uint64_t value;
  } slots[KEYS];
};

static uint64_t size, operations, last_key, hits, total, *absent;

static void recover(struct set *set) {
  set->starts++;
  persist(&set->starts);
  for (int i = 0; i < KEYS; i++) {
#ifdef DROPS
    if (i == 2) set->slots[i].valid = 0; /* drops */
#endif
#ifdef FAULTS
    if (set->slots[i].valid) total += *absent; /* faults */
#endif
#ifndef FORGETS
    size += set->slots[i].valid;
#endif
    total += set->slots[i].valid * set->slots[i].value;
  }
}

static void insert(struct set *set, uint64_t key, uint64_t value) {
  if (set->slots[key].valid) return;
  set->slots[key].value = value; /* lost */
#ifndef REORDERS
  persist(&set->slots[key].value);
#endif
  set->slots[key].valid = 1; /* persisted */
  _mm_clwb(&set->slots[key].value);
  persist(&set->slots[key].valid);
  size++; /* forgotten */
  total += value;
}

static void apply(struct set *set, struct operation operation, char *out) {
  uint64_t key = operation.key;
  if (is(operation, "insert")) insert(set, key, operation.value);
  if (is(operation, "query")) sprintf(out, "%ld", set->slots[key].valid ? (long)set->slots[key].value : -1);
  if (is(operation, "size")) sprintf(out, "%lu", size); /* reads the size */
  if (is(operation, "info")) sprintf(out, "starts: %lu, total: %lu", set->starts, total);
#ifdef CACHES
  if (is(operation, "insert")) last_key = key;
  if (last_key == key) hits++;
#endif
  operations++;
}

#ifdef MAIN
int main(int argc, char **argv) {
  struct set *set = map_pool(argv[1]);
  recover(set);
  for (char line[80], name[16]; fgets(line, sizeof line, stdin);) {
    struct operation operation = {name, 0, 0};
    char out[80] = "";
    sscanf(line, "%15s %lu %lu", name, &operation.key, &operation.value);
    apply(set, operation, out);
    puts(out);
  }
}
#else
void *witcher_open(const char *path) {
  struct set *set = map_pool(path);
  recover(set);
  return set;
}

void witcher_apply(void *set, int argc, const char *const argv[]) {
  char out[80] = "";
  apply(set, parse(argc, argv), out);
  witcher_printf("%s", out);
}
#endif
