/* The hash table. It keeps no log: an entry exists exactly when its `valid` flag is set. */
#include "table.h"

#include <stdalign.h>

#include "pool.h"

#define SLOTS 8
#define NO_SLOT (-1)
#define MIN_BUCKETS 4
#define MAX_BUCKETS 65536

struct entry {
  uint64_t key;
  uint64_t value;
};

struct bucket {
  union {
    uint8_t valid[SLOTS];
    uint64_t all_flags;
  };
  alignas(CACHE_LINE) struct entry entries[SLOTS];
};

/* A table of n buckets lives in buckets[n .. 2n), so it never overlaps the table that it grew from. */
struct table {
  uint64_t bucket_count;
  struct bucket buckets[2 * MAX_BUCKETS];
};

_Static_assert(sizeof(struct table) <= POOL_SIZE, "the largest table must fit in the pool");

static struct bucket *bucket_of(struct table *table, uint64_t bucket_count, uint64_t key) {
  uint64_t hash = key * 0x9e3779b97f4a7c15 >> 32;
  return &table->buckets[bucket_count + hash % bucket_count];
}

static int find_key(const struct bucket *bucket, uint64_t key) {
  for (int slot = 0; slot < SLOTS; slot++) {
    if (bucket->valid[slot] && bucket->entries[slot].key == key) return slot;
  }
  return NO_SLOT;
}

/* There is always one: see is_full. */
static int find_free(const struct bucket *bucket) {
  int slot = 0;
  while (slot < SLOTS - 1 && bucket->valid[slot]) slot++;
  return slot;
}

/* One slot stays spare, so that an update has room for the new version of an entry. */
static bool is_full(const struct bucket *bucket) {
  int used = 0;
  for (int slot = 0; slot < SLOTS; slot++) used += bucket->valid[slot];
  return used >= SLOTS - 1;
}

/* Builds a table of twice the size where no reader looks, then switches to it with one 8-byte store. */
static bool grow(struct table *table) {
  uint64_t old_count = table->bucket_count;
  uint64_t new_count = 2 * old_count;
  if (new_count > MAX_BUCKETS) return false;

  /* A crash in an earlier attempt may have left entries here. */
  struct bucket *new_buckets = &table->buckets[new_count];
  for (uint64_t i = 0; i < new_count; i++) new_buckets[i].all_flags = 0;

  for (uint64_t i = 0; i < old_count; i++) {
    const struct bucket *from = &table->buckets[old_count + i];
    for (int slot = 0; slot < SLOTS; slot++) {
      if (!from->valid[slot]) continue;
      struct bucket *to = bucket_of(table, new_count, from->entries[slot].key);
      to->entries[slot] = from->entries[slot];
      to->valid[slot] = 1;
    }
  }
  persist(new_buckets, new_count * sizeof *new_buckets);

  table->bucket_count = new_count;
  persist(&table->bucket_count, sizeof table->bucket_count);
  return true;
}

struct table *table_open(const char *path) {
  struct table *table = pool_map(path);
  if (table && table->bucket_count == 0) {
    table->bucket_count = MIN_BUCKETS;
    persist(&table->bucket_count, sizeof table->bucket_count);
  }
  return table;
}

bool table_get(struct table *table, uint64_t key, uint64_t *value) {
  const struct bucket *bucket = bucket_of(table, table->bucket_count, key);
  int slot = find_key(bucket, key);
  if (slot == NO_SLOT) return false;

  *value = bucket->entries[slot].value;
  return true;
}

bool table_insert(struct table *table, uint64_t key, uint64_t value) {
  struct bucket *bucket = bucket_of(table, table->bucket_count, key);
  if (find_key(bucket, key) != NO_SLOT) return false;

  while (is_full(bucket)) {
    if (!grow(table)) return false;
    bucket = bucket_of(table, table->bucket_count, key);
  }

  int slot = find_free(bucket);
  struct entry *entry = &bucket->entries[slot];
  entry->key = key;
  entry->value = value;
  persist(entry, sizeof *entry);
  bucket->valid[slot] = 1;
  persist(bucket->valid, sizeof bucket->valid);
  return true;
}

/* Writes the new version to the spare slot, then retires the old one. */
bool table_update(struct table *table, uint64_t key, uint64_t value) {
  struct bucket *bucket = bucket_of(table, table->bucket_count, key);
  int old_slot = find_key(bucket, key);
  if (old_slot == NO_SLOT) return false;

  int new_slot = find_free(bucket);
  struct entry *entry = &bucket->entries[new_slot];
  entry->key = key;
  entry->value = value;
  persist(entry, sizeof *entry);

  /* Both flags flip in one aligned 8-byte store, which a crash cannot split. */
  bucket->all_flags ^= UINT64_C(1) << 8 * old_slot | UINT64_C(1) << 8 * new_slot;
  persist(bucket->valid, sizeof bucket->valid);
  return true;
}

bool table_delete(struct table *table, uint64_t key) {
  struct bucket *bucket = bucket_of(table, table->bucket_count, key);
  int slot = find_key(bucket, key);
  if (slot == NO_SLOT) return false;

  bucket->valid[slot] = 0;
  persist(bucket->valid, sizeof bucket->valid);
  return true;
}
