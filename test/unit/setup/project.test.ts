// Which store, sources and flags `witcher init` takes from a project.
import { expect, test } from 'vitest';
import { flagsOf, readBuildFile } from '../../../engine/setup/build-files';
import { evaluate } from '../../../engine/source/constants';
import { check, infer, type Case } from './infer';

const HEADER = `#ifndef KV_H
#define KV_H
#define KV_API __attribute__((visibility("default")))
#ifdef __cplusplus
extern "C" {
#endif
struct kv;
KV_API struct kv *kv_open(const char *);
KV_API void kv_put(struct kv *, long, long);
KV_API long kv_get(struct kv *, long);
#ifdef __cplusplus
}
#endif
#endif`;

const source = (more = '') => `#include "pm.h"
  #include <kv/kv.h>
  ${more}
  struct kv { long v; };
  struct kv *kv_open(const char *path) { return MAP(path, 9); }
  void kv_put(struct kv *kv, long key, long value) { kv->v = value; persist(kv); }
  long kv_get(struct kv *kv, long key) { return kv->v; }`;

const BASE = { 'include/kv/kv.h': HEADER, 'src/kv.c': source() };
const DRIVER = 'witcher/driver.c';

test.each<Case>([
  {
    name: 'only the sources that the store needs',
    files: {
      ...BASE,
      'src/kv.c': source('#include "hash.h"\n#include <libpmem.h>\nvoid f(void) { _mm_clwb(hash(0)); }'),
      'src/hash.h': 'long hash(long);',
      'src/hash.c': 'long hash(long x) { return x; }',
      'src/unrelated.c': 'void other(void) {}',
      'src/main.c': '#include <kv/kv.h>\nint main() {}',
      'tests/mock.c': 'long hash(long x) { return 0; }',
      'build/copy.c': source(),
    },
    driver: ['#include "../include/kv/kv.h"', 'kv_put(store, key, value);'],
    target: {
      sources: ['src/hash.c', 'src/kv.c', DRIVER],
      compileFlags: ['-I.', '-Iinclude', '-mclwb'],
      linkFlags: ['-lpmem'],
    },
  },
  {
    name: 'functions that a macro defines',
    files: {
      'map.h': `#include "pm.h"
        #define DEFINE_MAP(name, ...) \\
          struct name { __VA_ARGS__ v; }; \\
          static struct name *name##_open(const char *path) { return MAP(path, 9); } \\
          static void name ## _put(struct name *m, long key, __VA_ARGS__ value) { m->v = value; persist(m); } \\
          static __VA_ARGS__ name##_get(struct name *m, long key) { return m->v; }
        DEFINE_MAP(ages,
          unsigned int)`,
    },
    driver: ['ages_open(pool_path)', 'unsigned int value', 'ages_put(store, key, value);', 'ages_get(store, key)'],
  },
  {
    name: 'functions that a macro names',
    files: {
      'kv.h': `#include "pm.h"
        #define JOIN(a, b) a##_##b
        #define CONCAT(a, b) JOIN(a, b)
        #define NAME(verb) CONCAT(PREFIX, verb)
        #define API(type) static inline type
        #define PREFIX kv
        struct kv { long v; };
        API(void *) NAME(map_file)(const char *path) { return MAP(path, 9); }
        API(struct kv *) NAME(open)(const char *path) { return NAME(map_file)(path); }
        API(void) NAME(put)(struct kv *kv, long key, long value) { kv->v = value; persist(kv); }
        API(long) NAME(get)(struct kv *kv, long key) { return kv->v; }
        #undef NAME`,
    },
    driver: ['kv_open(pool_path)', 'kv_put(store, key, value);', 'kv_get(store, key)'],
  },
  {
    name: 'macros that never end, or that double forty times',
    files: {
      ...BASE,
      'src/kv.c': `${source()}
        #define SELF(x) SELF(x x)
        #define TWICE(x) x x
        SELF(;) ${'TWICE('.repeat(40)};${')'.repeat(40)}`,
    },
    driver: ['kv_put(store, key, value);'],
  },
  {
    name: 'static functions beside a main',
    files: {
      'kv.c': `${source()
        .replace('#include <kv/kv.h>', '')
        .replace(/^ {2}(?=\w.*\) \{)/gm, 'static ')} int main() { return 0; }`,
    },
    driver: ['#include "../kv.c"', 'kv_open(pool_path)'],
    target: { sources: [DRIVER], compileFlags: ['-Dmain=program_main'] },
  },
  {
    name: 'a header that cannot stand alone',
    files: {
      ...BASE,
      'include/kv/kv.h': HEADER.replaceAll('long', 'word'),
      'src/types.h': 'typedef long word;',
      'src/kv.c': `#include "types.h"\n${source()}`,
    },
    driver: ['#include "../src/types.h" #include "../include/kv/kv.h"', 'long key ='],
  },
  {
    name: 'only the branches that are compiled',
    files: {
      ...BASE,
      Makefile: 'CFLAGS = -DWIDE=2',
      'include/kv/kv.h': `#if WIDE > 1 && !defined(NARROW)\ntypedef long word;\n#else\ntypedef short word;\n#endif\n${HEADER.replaceAll('long', 'word')}`,
    },
    driver: ['long key ='],
  },
  {
    name: "the build's optimisation is left out",
    files: { ...BASE, Makefile: 'CFLAGS = -O3 -std=c99' },
    target: { compileFlags: ['-std=gnu99', '-I.', '-Iinclude'] },
    notes: ['as clang -O3 orders them'],
  },
  {
    name: 'but not where an inline function of C needs it to link',
    files: { ...BASE, Makefile: 'CFLAGS = -O3', 'src/kv.c': source('inline int one(void) { return 1; }') },
    target: { compileFlags: ['-O3', '-I.', '-Iinclude'] },
  },
  {
    name: 'a choice of sources is named',
    files: { ...BASE, 'src/kv_other.c': source() },
    target: { sources: ['src/kv.c', DRIVER] },
    notes: ['src/kv_other.c could take the place of src/kv.c'],
  },
  {
    name: 'C that C++ calls without extern "C"',
    files: {
      'kv.hpp':
        '#include "map.h"\nstruct Kv { Kv(const char *path) { map(path); } void put(int k, int v) {} int get(int k) { return k; } };',
      'map.h': 'void *map(const char *path);',
      'map.c': '#include "pm.h"\nvoid *map(const char *path) { return MAP(path, 9); }',
    },
    target: { sources: ['map.c', 'witcher/driver.cpp'], compileFlags: ['-xc++'] },
  },
  {
    name: 'a header that CMake writes',
    files: {
      ...BASE,
      'src/kv.c': source('#include "config.h"'),
      'CMakeLists.txt': 'configure_file(config.h.in gen/config.h)',
    },
    target: { compileFlags: ['-I.', '-Iinclude', '-Ibuild/gen'] },
    notes: ['Your build writes config.h. Run `cmake -S . -B build`'],
  },
  {
    name: 'a header that make writes',
    files: { ...BASE, 'src/kv.c': source('#include "version.h"'), Makefile: 'src/version.h:\n\techo > $@' },
    target: { compileFlags: ['-I.', '-Iinclude', '-Isrc'] },
    notes: ['Run `make src/version.h`'],
  },
  {
    name: 'a header that is nowhere',
    files: { ...BASE, 'src/kv.c': source('#include "gone.h"') },
    notes: ['Not in this folder: gone.h.'],
  },
  {
    name: 'a compilation database',
    files: { ...BASE, 'build/compile_commands.json': '[{ "file": "/home/kv/src/kv.c" }]' },
    target: { compileCommands: 'build/compile_commands.json' },
  },
  {
    name: 'a driver that is there already',
    files: { ...BASE, 'check.c': '#include <kv/kv.h>\nvoid witcher_apply() { kv_get("insert", "query"); }' },
    target: { sources: ['src/kv.c', 'check.c'], workload: { mix: { insert: 3, query: 3 } } },
  },
  {
    name: 'a name that is taken',
    files: { ...BASE, witcher: '' },
    target: { sources: ['src/kv.c', 'witcher-2/driver.c'] },
  },
  {
    name: 'no store',
    files: { 'bank.c': 'void transfer(int from, int to) {}', 'main.c': 'int main() {}' },
    marks: ['include your headers', 'add the key', 'look the key'],
    target: { sources: ['bank.c', DRIVER] },
    notes: ['"kind": "command"'],
  },
])('$name', check);

test('a store comes before its parts, its tests and a volatile twin, and another can be chosen', async () => {
  const table = (name: string, body: string) =>
    `class ${name} { public: void insert(int k, int v) { ${body} } int find(int k) { return k; } };`;
  const files = {
    'a_volatile.hpp': table('Plain', ''),
    'table.hpp': `#include "pm.h"\n${table('Bucket', 'persist(this);')} ${table('Table', '(new Bucket)->insert(k, v);')}`,
    'tests/fake.hpp': `#include "../pm.h"\n${table('Fake', 'persist(this);')}`,
  };
  expect((await infer(files)).stores.map(({ id }) => id)).toEqual(['Table', 'Fake', 'Plain']);
  expect((await infer(files, 'a_volatile.hpp')).marks[0].message).toContain('no flush was found');
  await expect(infer(files, 'Tree')).rejects.toMatchObject({ advice: 'Choose one of: Table, Fake, Plain.' });
});

test.each([
  ['Makefile', 'OPT = -O2\nCFLAGS := $(OPT) -Wall \\\n -I ../inc -DA=\\"x\\" # -DB', ['-O2', '-Iinc', '-DA="x"']],
  ['Makefile', 'DEBUG ?= 0\nifeq ($(DEBUG),1)\nCFLAGS += -DA\nelse\nCFLAGS += -DB\nendif', ['-DB']],
  ['Makefile', 'a.o: a.c\n\tcc -DA -DB -c $<\nb.o:\n\tcc -DB -c a.c\nc.o:\n\tcc -DC -c c.c', ['-DB']],
  ['Makefile', '%.o: %.c\n\tcc -mclwb -c $<\nall:\n\tcc -O3 a.o', ['-mclwb']],
  [
    'CMakeLists.txt',
    `set(CMAKE_CXX_STANDARD 17)\noption(FAST "Be fast" ON)\nif(FAST)\nadd_definitions(-DA)\nelse()\nadd_definitions(-DB)\nendif()
     add_library(kv a.c)\ntarget_compile_definitions(kv PRIVATE C=1)\ntarget_include_directories(kv PUBLIC \${CMAKE_CURRENT_SOURCE_DIR}/inc)
     add_executable(t t.c)\ntarget_compile_options(t PRIVATE -DT)`,
    ['-DA', '-std=gnu++17', '-DC=1', '-Isub/inc'],
  ],
])('the flags of %s %j', (name, text, flags) => {
  expect(flagsOf(readBuildFile(`sub/${name}`, text), 'sub/a.c')).toEqual(flags);
});

test.each([
  ['((size_t)(1024 * K))', 2048],
  ['1UL << 4 + 1', 32],
  ["0x10 - 010 + 1'000", 1008],
  ['!K || K >= 2 && 1', 1],
  ['sizeof(int)', undefined],
  ['LOOP', undefined],
  ['1 / 0', undefined],
])('the constant %s is %s', (expression, value) => {
  expect(evaluate(expression, (name) => ({ K: '1 + 1', LOOP: 'LOOP + LOOP' })[name])).toBe(value);
});
