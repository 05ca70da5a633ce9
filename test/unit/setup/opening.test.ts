// How `witcher init` creates, opens and recovers stores that are written in different ways.
import { test } from 'vitest';
import { check, type Case } from './infer';

/** A header-only C store with a handle, and these functions to open it. */
const handled = (functions: string) => ({
  'kv.h': `#include "pm.h"
    typedef struct kv { uint64_t values[64]; } kv_t;
    bool kv_put(kv_t *kv, uint64_t key, uint64_t value) { kv->values[key] = value; persist(kv); return true; }
    uint64_t kv_get(kv_t *kv, uint64_t key) { return kv->values[key]; }
    ${functions}`,
});

const global = (functions: string) => ({
  'kv.h': `#include "pm.h"
    long *values;
    void kv_set(int key, long value) { values[key] = value; persist(values); }
    long kv_get(int key) { return values[key]; }
    ${functions}`,
});

const inClass = (members: string, head = '') => ({
  'kv.hpp': `#include "pm.h"
    namespace a { namespace b { ${head} class Table {
      long *values;
     public:
      void Put(long key, long value) { values[key] = value; persist(values); }
      long Get(long key) const { return values[key]; }
      ${members}
    }; } }`,
});

const inPool = (functions: string) => ({
  'map.h': `#include <libpmemobj.h>
    struct map { int values[8]; };
    TOID_DECLARE(struct map, 1);
    void map_insert(PMEMobjpool *pop, TOID(struct map) map, int key, int value) {
      TX_BEGIN(pop) { D_RW(map)->values[key] = value; } TX_END
    }
    int map_get(PMEMobjpool *pop, TOID(struct map) map, int key) { return D_RO(map)->values[key]; }
    int map_create(PMEMobjpool *pop, TOID(struct map) *map, void *arg) { return POBJ_ZNEW(pop, map, struct map); }
    ${functions}`,
});

const OPEN = 'kv_t *kv_open(const char *path) { return MAP(path, 4096); }';

test.each<Case>([
  {
    name: 'one function',
    files: handled(OPEN),
    driver: ['store = kv_open(pool_path); if (!store) fail('],
    without: ['existed'],
  },
  {
    name: 'create, open and recover',
    files: handled(
      `${OPEN} kv_t *kv_create(const char *file, size_t bytes) { return MAP(file, bytes); } void kv_recover(kv_t *kv) {}`,
    ),
    driver: [
      'if (existed) { store = kv_open(pool_path); if (!store) return start_again(pool_path);',
      'kv_recover(store); } else { store = kv_create(pool_path, POOL_SIZE);',
    ],
  },
  {
    name: 'a create that ends with the open',
    files: handled(`${OPEN} kv_t *kv_create(const char *path) { unlink(path); return kv_open(path); }`),
    driver: ['if (existed) { store = kv_open(pool_path);', 'else { store = kv_create(pool_path);'],
  },
  {
    name: 'an open that creates and recovers by itself',
    files: handled(`void kv_recover(kv_t *kv) {} kv_t *kv_create(const char *path) { return MAP(path, 9); }
      kv_t *kv_open(const char *path) { if (access(path, 0)) return kv_create(path); kv_t *kv = MAP(path, 9); kv_recover(kv); return kv; }`),
    driver: ['store = kv_open(pool_path);'],
    without: ['kv_recover', 'kv_create('],
  },
  {
    name: 'a handle through a parameter, a flag and a size in MiB',
    files: handled(`#define MEGA (1UL << 20)
      int kv_open(const char *path, size_t size, bool create, kv_t **out) { *out = MAP(path, size * MEGA); return 0; }`),
    driver: [
      'if (kv_open(pool_path, 64 /* MiB */, !existed, &store) < 0) { if (!existed) fail(',
      'return start_again(',
    ],
  },
  {
    name: "the caller's own structure",
    files: handled('bool kv_init(kv_t *kv, char *path) { return MAP(path, 9); }'),
    driver: ['store = calloc(1, sizeof *store); if (!kv_init(store, (char *)pool_path))'],
  },
  {
    name: "a capacity that the project's own code gives",
    files: {
      ...handled('kv_t *kv_open(const char *path, int slots) { return MAP(path, slots * sizeof(long)); }'),
      'test/t.c': '#include "../kv.h"\n#define N (8 * 4)\nint main() { kv_open("x", N); }',
    },
    driver: ['kv_open(pool_path, 32 /* slots, as in test/t.c */)'],
  },
  {
    name: 'a capacity that nothing gives',
    files: handled('kv_t *kv_open(const char *path, int size) { return MAP(path, size * sizeof(long)); }'),
    marks: ['give `size` of kv_open a value'],
  },
  {
    name: 'a structure of options',
    files: handled(`struct kv_config { const char *path; size_t pool_size; bool create_if_missing; };
      kv_t *kv_open(const struct kv_config *config) { return MAP(config->path, config->pool_size); }`),
    driver: [
      'options.path = (char *)pool_path; options.pool_size = POOL_SIZE; options.create_if_missing = 1;',
      'kv_open(&options)',
    ],
  },
  {
    name: 'a lock on the heap, which a crash would leave taken',
    files: {
      'kv.hpp': inClass('Table() : values(new long[9]) {} std::mutex guard;')['kv.hpp'].replace(
        'persist(',
        'guard.lock(); persist(',
      ),
    },
    marks: ['the heap outlives a crash, and so would Table::guard'],
  },
  {
    name: 'a function in a namespace that is named as the class is',
    files: {
      'kv.hpp': `#include "pm.h"
        namespace Table {
          struct Table { void Put(long key, long value) { persist(this); } long Get(long key) { return key; } };
          Table *open_table(const char *path) { return (Table *)MAP(path, 9); }
        }`,
    },
    driver: ['store = Table::open_table(pool_path);'],
  },
  {
    name: 'only a function that creates',
    files: handled('kv_t *kv_create(const char *path) { return memset(MAP(path, 9), 0, 9); }'),
    marks: ['open the pool that kv_create made'],
  },
  {
    name: 'a path of its own',
    files: handled('kv_t *kv_open(void) { return MAP("/mnt/pmem/kv", 9); }'),
    marks: ['kv_open chooses its own file'],
  },
  {
    name: 'a function that may be the recovery',
    files: handled(`${OPEN} void kv_rebuild(kv_t *kv) {}`),
    marks: ['call kv_rebuild here if a restart needs it'],
  },
  {
    name: 'memory that the caller maps',
    files: handled(
      'kv_t *kv_format(void *base, size_t size) { return base; } kv_t *kv_attach(void *base) { return base; }',
    ),
    driver: [
      'MAP_SHARED',
      'if (existed) { store = kv_attach(region);',
      'else { store = kv_format(region, POOL_SIZE);',
      '*ready = 1;',
    ],
  },
  {
    name: 'a structure that is laid over the file',
    files: handled('void kv_init(kv_t *kv) {}'),
    driver: [
      'if (existed && !*ready) {',
      'store = (struct kv *)region; if (!existed) { kv_init(store); driver_persist(store, sizeof *store); *ready = 1;',
    ],
    without: ['witcher_root'],
  },
  {
    name: 'a pool object of its own',
    files: handled(`struct arena { void *p; };
      struct arena *arena_open(const char *path) { return MAP(path, 9); }
      kv_t *kv_open(struct arena *arena) { return arena->p; }`),
    driver: ['memory = arena_open(pool_path);', 'store = kv_open(memory);'],
  },
  {
    name: 'malloc with flushes',
    files: handled('kv_t *kv_new(void) { return malloc(sizeof(kv_t)); } void kv_recovery(kv_t *kv) {}'),
    driver: [
      '*witcher_root(); if (store) { kv_recovery(store); } else { store = kv_new();',
      '*witcher_root() = store;',
    ],
    target: { heap: 'pool' },
  },
  {
    name: 'malloc beside a file that main maps',
    files: {
      ...handled('kv_t *kv_new(void) { return malloc(sizeof(kv_t)); }'),
      'main.c': '#include "kv.h"\nint main() { mmap(0, 9, 3, MAP_SHARED, 3, 0); }',
    },
    marks: ['map the file at pool_path'],
  },
  {
    name: 'globals',
    files: global('int kv_init(const char *path) { values = MAP(path, 9); return 0; } void kv_recover(void) {}'),
    driver: ['if (kv_init(pool_path) < 0)', 'if (existed) { kv_recover(); }', 'kv_set(key, value);'],
  },
  {
    name: 'globals on the heap',
    files: global('void kv_init(void) { values = malloc(9); }'),
    marks: ['the store is in global variables'],
  },
  {
    name: 'a constructor',
    files: inClass('explicit Table(const char *path, size_t size = 1 << 20) : values((long *)MAP(path, size)) {}'),
    driver: ['store = new a::b::Table(pool_path);', 'store->Put(key, value);'],
  },
  {
    name: 'an open that throws',
    files: inClass(`static Table *Create(const char *path) { return (Table *)MAP(path, 9); }
      static Table *Open(const char *path) { if (!path) throw 1; return (Table *)MAP(path, 9); } private: Table();`),
    driver: ['try { store = a::b::Table::Open(pool_path);', 'catch (...) { return start_again(pool_path); }'],
  },
  {
    name: 'a member that opens',
    files: inClass('bool Open(const char *path) { return values = (long *)MAP(path, 9); } void Recover() {}'),
    driver: ['store = new a::b::Table(); if (!store->Open(pool_path))', 'if (existed) { store->Recover(); }'],
  },
  {
    name: 'static factories',
    files: inClass(`static Table *Create(const char *path) { return (Table *)MAP(path, 9); }
      static Table *Open(const char *path) { return (Table *)MAP(path, 9); } private: Table();`),
    driver: ['store = a::b::Table::Open(pool_path);', 'store = a::b::Table::Create(pool_path);'],
  },
  {
    name: 'new with flushes, in a template',
    files: inClass(
      'Table() : values(new long[9]) {} void setNewRoot(char *root) {}',
      'template <class K, typename Value, int N = 4>',
    ),
    driver: [
      'store = new a::b::Table<uint64_t, uint64_t>();',
      'persist(store, sizeof *store); *witcher_root() = store;',
    ],
    target: { heap: 'pool', crashIn: ['operations', 'creation', 'recovery'] },
  },
  {
    name: 'a template argument that is no key or value',
    files: inClass('Table() : values(new long[9]) {}', 'template <int Fanout>'),
    marks: ['replace the template argument Fanout'],
  },
  {
    name: "libpmemobj with the caller's pool",
    files: inPool('/* Recovers the map. */ int map_init(PMEMobjpool *pop, TOID(struct map) map) { return 0; }'),
    driver: [
      'pmemobj_open(pool_path, NULL)',
      'existed = existed && !root_is_blank();',
      'if (existed) { map_init(pool, *store); } else { if (map_create(pool, store, NULL)',
    ],
    target: { linkFlags: ['-lpmemobj'] },
  },
  {
    name: 'an init that does not say when it is needed',
    files: inPool('int map_init(PMEMobjpool *pop, TOID(struct map) map) { return 0; }'),
    marks: ['call map_init here if a restart needs it'],
  },
])('$name', check);
