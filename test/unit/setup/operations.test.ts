// How `witcher init` passes keys and values, and what it prints.
import { test } from 'vitest';
import { check, type Case } from './infer';

const c = (functions: string, fields = 'long v;') => ({
  'db.h': `#include "pm.h"
    struct db { ${fields} };
    struct db *db_open(const char *path) { return MAP(path, 9); }
    ${functions}`,
});

const cpp = (members: string, head = '') => ({
  'db.h': `#include "pm.h"
    ${head}
    struct Db { long v; Db(const char *path) { persist(MAP(path, 9)); } ${members} };`,
});

const PUT = 'void db_put(struct db *db, long key, long value) { db->v = value; persist(db); }';
const GET = 'long db_get(struct db *db, long key) { return db->v; }';

test.each<Case>([
  {
    name: 'other verbs, and none of the helpers',
    files: c(`int db_add(struct db *db, long k, long v) { return k ? 0 : -1; }
      void db_update_load(struct db *db, int load) {} void db_set_limit(struct db *db, long limit) {} long db_get_count(struct db *db, int level) { return db->v; }
      void db_replace(struct db *db, long k, long v) {} void db_erase(struct db *db, long k) {}
      bool db_contains(struct db *db, long k) { return 1; } long *db_lookup(struct db *db, long k) { return &db->v; }`),
    driver: [
      '(int)db_add(store, key, value)',
      'db_replace(',
      'db_erase(store, key)',
      'db_lookup(store, key); if (found)',
      '(*found)',
    ],
    target: { workload: { keys: { duplicates: false } } },
  },
  {
    name: 'put serves as update, and may meet a present key',
    files: c(PUT + GET),
    driver: ['"insert") == 0 || strcmp(argv[0], "update") == 0) { db_put(store, key, value);'],
    target: { workload: { mix: { insert: 3, update: 1, query: 3 } } },
  },
  {
    name: 'a returned position is not printed',
    files: c(`long db_put(struct db *db, long key, long value) { long slot = db->v++; return slot; } ${GET}`),
    driver: ['{ db_put(store, key, value); }'],
  },
  {
    name: 'a query that gives a position',
    files: c(`${PUT} long db_find(struct db *db, long key) { long i = key % 8; return i; }`),
    marks: ['print the value that db_find finds'],
  },
  {
    name: 'a query that never shows the value',
    files: c(`${PUT} int db_exists(struct db *db, long key) { return db->v == key; }`),
    marks: ['print the value that db_exists finds'],
  },
  { name: 'no query', files: c(`${PUT} void db_del(struct db *db, long key) {}`), marks: ['look the key up'] },
  {
    name: 'a set',
    files: c('void db_add(struct db *db, short key) {} bool db_has(struct db *db, short key) { return 1; }'),
    driver: ['db_add(store, key);', '(int)db_has(store, key)'],
    target: { workload: { keys: { max: 32767 } } },
  },
  {
    name: 'a status and an out-parameter',
    files: c(`${PUT} int db_get(struct db *db, long key, long *out, int tid) { *out = db->v; return 0; }`),
    driver: [
      'long found = 0; witcher_printf("%d ", (int)db_get(store, key, &found, 0)); witcher_printf("%lld", (long long)found);',
    ],
  },
  {
    name: 'an entry that is returned',
    files: c(
      `struct entry { long key, value; }; ${PUT} const struct entry *db_find(struct db *db, long key) { return 0; }`,
    ),
    driver: ['(long long)found->value'],
  },
  {
    name: 'strings in fixed arrays',
    files: c(
      `void db_set(struct db *db, const char *k, const char *v) { strcpy(db->key, k); strcpy(db->value, v); }
       int db_get(struct db *db, const char *k, char *buffer, size_t size) { return 0; }`,
      'char key[2 * 8]; char value[40];',
    ),
    driver: [
      'db_set(store, key, value);',
      'db_get(store, key, found, sizeof found - 1)',
      'witcher_printf("%s", found);',
    ],
    target: { workload: { keys: { type: 'string', maxLength: 14 }, values: { type: 'string', maxLength: 38 } } },
  },
  {
    name: 'bytes with lengths',
    files: c(`static void copy(void *to, const void *from, size_t n) { memcpy(to, from, n); }
      void db_put(struct db *db, const void *key, const void *val, size_t klen, size_t vlen) { copy(db, key, klen); copy(db, val, vlen); }
      const void *db_get(struct db *db, const void *key, size_t klen, size_t *vlen) { return db; }`),
    driver: [
      'db_put(store, (const void *)key, (const void *)value, strlen(key) + 1, strlen(value) + 1);',
      'db_get(store, (const void *)key, strlen(key) + 1, &length);',
      '"%d:%.*s", (int)length',
    ],
  },
  {
    name: 'a string key before a value of type size_t',
    files: c(`void db_put(struct db *db, const char *key, size_t size) { db->v = size + strlen(key); }
      size_t db_get(struct db *db, const char *key) { return db->v; }`),
    driver: ['db_put(store, key, value);'],
  },
  {
    name: 'a pointer that is only kept',
    files: c(
      `static void set(struct db *db, char *p) { db->p = p; }
       void db_insert(struct db *db, long key, char *value) { set(db, value); } char *db_search(struct db *db, long key) { return db->p; }`,
      'char *p;',
    ),
    driver: ['(char *)(uintptr_t)(value * 8)', '(uintptr_t)found / 8'],
  },
  {
    name: 'a string that is kept and not copied',
    files: c(
      `void db_put(struct db *db, const char *key, long value) { if (strcmp(db->p, key)) db->p = key; }
       long db_get(struct db *db, const char *key) { return db->v; }`,
      'const char *p; long v;',
    ),
    marks: ['`key` of db_put is both read and kept', '`key` of db_put is both read and kept'],
  },
  {
    name: 'a parameter that means nothing known',
    files: c(`void db_insert(struct db *db, long key, long value, int flags) {} ${GET}`),
    marks: ['give `flags` of db_insert a value'],
  },
  {
    name: 'an index for a key',
    files: c(
      'void db_set(struct db *db, int index, long value) {} long db_get(struct db *db, int index) { return db->v; }',
    ),
    marks: ['set the range of `index`'],
  },
  {
    name: 'a commit, and a compaction',
    files: c(`${PUT} ${GET} void db_commit(struct db *db) { persist(db); } void db_compact(struct db *db) {}`),
    driver: ['db_put(store, key, value); db_commit(store);', '"tidy") == 0) { db_compact(store);'],
    target: { workload: { custom: { tidy: { weight: 0.1 } } } },
  },
  {
    name: 'growth that is left to the caller',
    files: c(`void db_insert(struct db *db, long key, long value) {} ${GET} void db_expand(struct db *db) {}`),
    marks: ['nothing calls db_expand'],
  },
  {
    name: 'what is not called is named',
    files: c(`${PUT} ${GET} void db_swap(struct db *db, long a, long b) { persist(db); }`),
    driver: ['Not called, so not checked: db_swap.'],
    notes: ['The driver does not call db_swap.'],
  },
  {
    name: 'a scan into an array',
    files: c(`${PUT} ${GET} int db_scan(struct db *db, long from, int count, long *out) { return 0; }`),
    driver: ['db_scan(store, key, count, found);', 'found[i]'],
  },
  {
    name: 'a walk in no fixed order is left out',
    files: c(`${PUT} ${GET} void db_foreach(struct db *db, void (*visit)(long key, long value)) {}`),
    driver: ['Not called, so not checked: db_foreach.'],
    without: ['"scan"'],
  },
  {
    name: 'a queue',
    files:
      c(`bool db_enqueue(struct db *db, long item) { return 1; } bool db_dequeue(struct db *db, long *item) { return 1; }
      size_t db_size(struct db *db) { return db->v; }`),
    driver: ['db_enqueue(store, value)', 'if (db_size(store) > 0) {', 'db_dequeue(store, &found)'],
    target: { workload: { custom: { push: { args: ['value'] }, pop: { atEnd: 1000 }, size: {} } } },
  },
  {
    name: 'a queue whose status says that it is empty',
    files: c(`void db_enqueue(struct db *db, long item) {} size_t db_size(struct db *db) { return db->v; }
      int db_dequeue(struct db *db, long *item) { if (!db->v) return -1; return 0; }`),
    driver: ['db_dequeue(store, &found)'],
    without: ['db_size(store) > 0'],
  },
  {
    name: 'a stack that returns an optional or a pointer',
    files: cpp(
      `void push(long value) {} std::optional<long> pop() { return {}; } long *top() { return v ? &v : nullptr; }
      long size() { return v; }`,
      '#include <optional>',
    ),
    driver: ['store->pop()', 'store->top()'],
    without: ['size() > 0'],
  },
  {
    name: 'a stack that returns a bare value',
    files: cpp('void push(long value) {} long pop() { return v; } long size() { return v; }'),
    driver: ['/* pop cannot report an empty store', 'if (store->size() > 0) { auto found = store->pop();'],
  },
  {
    name: 'a stack of which only the top can say that it is empty',
    files: cpp(
      'void push(long value) {} void pop() {} std::optional<long> top() { return {}; } long size() { return v; }',
      '#include <optional>',
    ),
    driver: ['"pop") == 0) { auto found = store->top();', 'if (store->size() > 0) { store->pop(); }'],
  },
  {
    name: 'a log that is read by index',
    files: c(`void db_append(struct db *db, long value) {} long db_read(struct db *db, size_t i) { return db->v; }
      size_t db_count(struct db *db) { return db->v; }`),
    driver: ['db_append(store, value);', 'end = db_count(store)', 'db_read(store, key)'],
    target: { workload: { custom: { 'read-all': { atEnd: 1 } } } },
  },
  {
    name: 'std::string and std::optional',
    files: cpp(
      `void put(const std::string &key, std::string_view value) {} std::optional<std::string> get(const std::string &key) { return {}; }`,
      '#include <optional>\n#include <string>',
    ),
    driver: ['std::string key_argument(key); std::string_view value_argument(value);', '(*found).data()'],
    target: { compileFlags: ['-std=gnu++17'] },
  },
  {
    name: 'slices, references and names that the program has taken',
    files: cpp(
      'using Value = uint32_t; bool Insert(const Slice &k, Value &v, bool sync = true) { return 1; } bool Find(Slice k, Value &v) { return 1; }',
      'struct Slice { Slice(const char *p, size_t n) {} }; int store, key;',
    ),
    driver: [
      'Slice key_argument((const char *)driver_key, (size_t)(strlen(driver_key) + 1));',
      'driver_store->Insert(key_argument, value)',
      'Find(key_argument, found)',
    ],
  },
])('$name', check);
