/* The workload runs only `put` and `get`. */
#include "store.h"

#include "fixture.h"

static uint64_t mistakes;

void *witcher_open(const char *path) {
  struct handle *handle = calloc(1, sizeof *handle);
  handle->root = map_pool(path);
  handle->counters = calloc(1, sizeof *handle->counters);
  return handle;
}

static inline void fill(struct record *record, uint64_t value) {
  record->value = value;
  if (value == 404) {
    record->key = 7; // unreached: pointer
  }
}

static struct record *record_of(struct root *root, uint64_t key) {
  return &root->records[key % 4];
}

static void put(struct handle *handle, struct operation operation) {
  struct record *record = record_of(handle->root, operation.key);
  fill(record, operation.value);
  persist(record);
  handle->counters->puts++;
  if (operation.value == 500) {
    handle->counters->resets++;
    handle->generation = operation.key;
    mistakes++;
    keep(&mistakes);
    strcpy(record->name, operation.name); // unreached: pointer
  }
  if (operation.value == 501) {
    struct record scratch;
    record = &scratch;
    record->value = operation.key;
    keep(record);
  }
}

static void rare(struct handle *handle, struct operation operation) {
  struct root *root = handle->root;
  fill(record_of(root, 2), operation.key);
  set_word(&root->epoch, operation.value);
  set_counter(&handle->counters->resets, operation.value);

  struct record *copy = malloc(sizeof *copy);
  copy->key = operation.key;
  keep(copy);

  root->spare->value = operation.value; // unreached: pointer
  keep(root);
  root->volatile_counters = calloc(1, sizeof(struct counters)); // unreached: pointer
  keep(root);
  root->volatile_counters->puts = operation.value;
  keep(root);
  memset(root->records, 0, operation.value); // unreached: pointer
  __atomic_fetch_add(&root->count, 1, __ATOMIC_SEQ_CST); // unreached: pointer
}

void witcher_apply(void *opened, int argc, const char *const argv[]) {
  struct handle *handle = opened;
  struct operation operation = parse(argc, argv);
  if (is(operation, "put")) put(handle, operation);
  else if (is(operation, "get")) witcher_printf("%lu", record_of(handle->root, operation.key)->value);
  else if (is(operation, "rare")) rare(handle, operation);
  else compact(handle);
}
