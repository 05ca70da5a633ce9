// "heap": "pool": programs that emulate NVM with malloc or new, whose allocator must never be the cause of a mismatch.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { findingOf } from './support/findings';
import { checkProject, configFor, lineOf, programProject, REPOSITORY, writeFiles } from './support/project';
import { variant } from './support/variants';
import { bothVerdicts } from './support/verdicts';

const TEXT = 'longer-than-a-string-holds-in-itself';
const OPERATIONS = `insert 1 ${TEXT}; insert 2 b; query 1; delete 1; insert 3 ${TEXT}; query 1; query 2; query 3`;
const WITH_LOG = `append 1; append 2; ${OPERATIONS}; append 3; list`;

function project(source: string, operations: string, settings: object): string {
  return programProject(source, {
    'fixture.h': readFileSync(join(REPOSITORY, 'test/fixtures/support/fixture.h'), 'utf8'),
    'workload.wops': operations.replaceAll('; ', '\n'),
    'witcher.json': config(source, settings),
  });
}

function config(source: string, settings: object, ...flags: string[]): string {
  const compileFlags = ['-mclwb', '-std=c++17', ...flags];
  return configFor({ sources: [source], compileFlags, heap: 'pool', workload: { file: 'workload.wops' }, ...settings });
}

test.for([
  { source: 'heap-list.c', operations: WITH_LOG, settings: {}, persisted: 'entries = entry', lost: '= strdup' },
  {
    source: 'heap-list.cpp',
    operations: OPERATIONS,
    settings: { driver: { kind: 'command', args: ['{workload}'] } },
    persisted: 'head = node',
    lost: '= new Node',
  },
])('$source has its own bug and no other', async ({ source, operations, settings, persisted, lost }) => {
  const directory = project(source, operations, settings);
  const at = (text: string): string[] => [`${source}:${lineOf(join(directory, source), text)}`];
  const report = await checkProject(directory);
  expect(report.complete).toBe(true);
  // libstdc++ writes the characters of a string itself. An allocator's call is never a blind spot.
  expect(report.warnings.filter(({ kind }) => kind !== 'untraced-call' || source.endsWith('.c'))).toEqual([]);
  expect(report.bugs.map(findingOf)).toMatchObject([
    { kind: 'ordering', persisted: at(persisted), unpersisted: at(lost) },
  ]);

  const { fast, plain, fellBack } = await bothVerdicts({ directory }, 10);
  expect(fast).toEqual(plain);
  expect(fellBack).toBe(0);

  writeFiles(directory, { 'witcher.json': config(source, settings, '-DFIXED') });
  const { stats } = await checkProject(directory, { mode: 'exhaustive' });
  expect(stats.crashImages).toBeGreaterThan(0);
  expect(stats.mismatchingImages).toBe(0);
});

const APPLY = 'void witcher_apply(void *n, int c, const char *const v[]) { witcher_printf("%d", ++*(int *)n); }';

test.for([
  {
    name: 'the root without the setting',
    open: 'return witcher_root();',
    settings: { heap: undefined },
    message: /witcher_root/,
    advice: /"heap": "pool"/,
  },
  { name: 'a mapping of the heap', open: 'return map_pool(path);', message: /maps the pool/, advice: /Remove "heap"/ },
  {
    name: 'a main beside the library driver',
    open: 'return 0; } int main(void) {',
    message: /main of its own/,
    advice: /"command"/,
  },
  {
    name: 'a command with no main',
    open: 'return 0;',
    settings: { driver: { kind: 'command' } },
    message: /no main/,
    advice: /"sources"/,
  },
])('$name is refused', async ({ open, settings = {}, message, advice }) => {
  const directory = project('heap-list.c', 'add; add; add', settings);
  writeFiles(directory, {
    'heap-list.c': `#include "fixture.h"\nvoid *witcher_open(const char *path) { ${open} }\n${APPLY}\n`,
  });
  await expect(checkProject(directory)).rejects.toMatchObject({
    message: expect.stringMatching(message),
    advice: expect.stringMatching(advice),
  });
});

test('data that no root leads to is a bug, whose advice names the root', async () => {
  const directory = project('heap-list.c', 'add; add; add', {});
  writeFiles(directory, {
    'heap-list.c': `#include "fixture.h"\nvoid *witcher_open(const char *path) { return calloc(1, 4); }\n${APPLY}\n`,
  });
  const { bugs } = await checkProject(directory);
  expect(bugs).toMatchObject([{ witness: { isRestart: true }, advice: expect.stringMatching(/witcher_root/) }]);
});

const blocks = (macros: string[], settings = {}) =>
  variant('heap-blocks.c', macros, 'push 0 1; push 0 2; push 0 3; list', { heap: 'pool', ...settings });

test.for([
  ['FLUSHES_SHORT', 'ordering', '/* the end'],
  ['LOSES_ZERO', 'durability', '/* a zero'],
])('a block crosses lines and holds leftovers, so a program that %s is caught', async ([macro, kind, lost]) => {
  const { directory, at } = blocks([macro]);
  const { bugs } = await checkProject(directory);
  expect(bugs.map(findingOf)).toMatchObject([{ kind, unpersisted: [at(lost)] }]);
});

test.for([
  [[], {}],
  [['FLUSHES_SHORT'], { heapAlignment: 64 }],
] as const)('with %j and %j the blocks are the cause of nothing', async ([macros, settings]) => {
  const report = await checkProject(blocks([...macros], settings).directory);
  expect(report).toMatchObject({ bugs: [], warnings: [], stats: { mismatchingImages: 0 } });
  expect(report.stats.crashImages).toBeGreaterThan(3);
});

test('a program that counts on zeroed blocks is checked with them, and told', async () => {
  const report = await checkProject(blocks(['ASSUMES_ZERO']).directory);
  expect(report).toMatchObject({
    bugs: [],
    warnings: [{ kind: 'heap', message: expect.stringMatching(/SIGSEGV.*zeroed/) }],
  });
});
