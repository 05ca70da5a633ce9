/* Emulates NVM with malloc: a list of named entries, and a log of their keys that grows by realloc. */
#include <assert.h>
#include <malloc.h>

#include "fixture.h"

struct entry {
  struct entry *next;
  uint64_t key;
  uint64_t hits; /* relies on calloc */
  char *text;
};

struct log {
  uint64_t count;
  uint64_t keys[];
};

struct store {
  struct entry *entries;
  struct log *log;
};

static uint64_t *made_before_main;

__attribute__((constructor)) static void make_early(void) {
  made_before_main = malloc(sizeof *made_before_main);
  *made_before_main = 7;
}

void *witcher_open(const char *path) {
  struct store *store = *witcher_root();
  if (!store) {
    require(posix_memalign((void **)&store, 4096, sizeof *store) == 0 && (uintptr_t)store % 4096 == 0, "aligned");
    *store = (struct store){.log = calloc(1, sizeof(struct log))};
    *witcher_root() = store;
  }
  /* Whatever is handed out during recovery must be free too. */
  memset(malloc(4096), 0xff, 4096);
  return store;
}

static void persist_range(void *start, size_t size) {
  _mm_clwb(start);
  persist((char *)start + size - 1);
}

static void insert(struct store *store, uint64_t key, const char *text) {
  struct entry *entry = calloc(1, sizeof *entry);
  entry->text = strdup(text);
#ifdef FIXED
  persist_range(entry->text, strlen(text) + 1);
#endif
  entry->key = key;
  entry->next = store->entries;
  persist_range(entry, sizeof *entry);
  store->entries = entry;
  persist(&store->entries);
  persist_range(entry->text, strlen(text) + 1);
}

/* Never flushes what realloc has copied. */
static void append(struct store *store, uint64_t key) {
  struct log *log = realloc(store->log, sizeof *log + (store->log->count + 1) * 40 * sizeof key);
  assert(malloc_usable_size(log) >= (log->count + 1) * 40 * sizeof key);
  store->log = log;
  persist(&store->log);
  log->keys[log->count * 40] = key;
  persist(&log->keys[log->count * 40]);
  log->count++;
  persist(&log->count);
}

static void erase(struct entry **link) {
  struct entry *entry = *link;
  *link = entry->next;
  persist(link);
  free(entry->text);
  free(entry);
}

void witcher_apply(void *opened, int argc, const char *const argv[]) {
  struct store *store = opened;
  struct operation operation = parse(argc, argv);
  struct entry **link = &store->entries;
  while (*link && (*link)->key != operation.key) link = &(*link)->next;
  if (is(operation, "insert")) insert(store, operation.key, argv[2]);
  if (is(operation, "append")) append(store, operation.key);
  if (is(operation, "delete") && *link) erase(link);
  if (is(operation, "query") && *link) witcher_printf("%s %lu %lu", (*link)->text, (*link)->hits, *made_before_main);
  if (is(operation, "list"))
    for (uint64_t i = 0; i < store->log->count; i++) witcher_printf("%lu ", store->log->keys[i * 40]);
}
