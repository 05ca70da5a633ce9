/* The log. A record counts once `length` covers it; recovery rebuilds the index from those that do. */
#include "store.h"

#include <libpmem.h>
#include <stdalign.h>
#include <stdlib.h>

#include "index.h"

#define POOL_SIZE (32 << 20)
#define MAX_RECORDS ((POOL_SIZE - sizeof(struct log)) / sizeof(struct record))

struct record {
  uint64_t key;
  uint64_t value;
  uint64_t deleted;
};

struct log {
  uint64_t length;
  alignas(64) struct record records[];
};

struct store {
  struct log *log;
  struct index index;
};

static bool append(struct store *store, struct record record) {
  struct log *log = store->log;
  if (log->length == MAX_RECORDS) return false;

  struct record *slot = &log->records[log->length];
  pmem_memcpy_nodrain(slot, &record, sizeof record);
  log->length++;
  pmem_persist(&log->length, sizeof log->length);

  index_set(&store->index, record.key, slot);
  return true;
}

static const struct record *find_live(const struct store *store, uint64_t key) {
  const struct record *record = index_get(&store->index, key);
  return record && !record->deleted ? record : NULL;
}

struct store *store_open(const char *path) {
  struct store *store = calloc(1, sizeof *store);
  if (!store) return NULL;

  struct log *log = pmem_map_file(path, POOL_SIZE, PMEM_FILE_CREATE, 0644, NULL, NULL);
  if (!log) {
    free(store);
    return NULL;
  }

  store->log = log;
  for (uint64_t i = 0; i < log->length; i++) index_set(&store->index, log->records[i].key, &log->records[i]);
  return store;
}

bool store_get(struct store *store, uint64_t key, uint64_t *value) {
  const struct record *record = find_live(store, key);
  if (!record) return false;

  *value = record->value;
  return true;
}

bool store_put(struct store *store, uint64_t key, uint64_t value) {
  return append(store, (struct record){.key = key, .value = value});
}

bool store_delete(struct store *store, uint64_t key) {
  return find_live(store, key) && append(store, (struct record){.key = key, .deleted = true});
}
