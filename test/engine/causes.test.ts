// One report for each mistake: its symptoms are merged, and different mistakes are not.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { check, type Bug } from '../../engine';
import { mergeShards } from '../../engine/report/merge-shards';
import { linesOf } from './support/findings';
import {
  checkProject,
  configFor,
  programProject,
  REPOSITORY,
  temporaryCopy,
  temporaryFolder,
  writeFiles,
} from './support/project';

const MISTAKES_BY_LINE = [
  'publish 0 7; show',
  'fill 0 11; show; fill 0 12; show',
  'swap 0 5; show',
  // The first move is wrong in program order. Nothing counts the copies after the second.
  'hold; move 0 3; count; read; reset; hold; move 0 4; read',
  'put 0 1; show; put 0 2; show',
  'link 0 8; show; link 1 9; show',
];

const COMPILE_FLAGS = [`-I${join(REPOSITORY, 'test/fixtures/support')}`, '-mclwb'];

function project(program, workload, linkFlags = []) {
  return programProject(program, {
    'workload.wops': workload.replaceAll('; ', '\n'),
    'witcher.json': configFor({
      sources: [program],
      compileFlags: COMPILE_FLAGS,
      linkFlags,
      workload: { file: 'workload.wops' },
    }),
  });
}

/** "LINE KIND" for each `// bug:` mark. */
function marks(file) {
  return readFileSync(file, 'utf8')
    .split('\n')
    .flatMap((text, i) => (/\/\/ bug: (.+)/.exec(text)?.[1].split(', ') ?? []).map((kind) => `${i + 1} ${kind}`))
    .sort();
}

/** The line of a bug's first store, or of the call that leads to it when that is the helper `set`. */
function placeOf({ kind, persisted }: Bug) {
  const lines = persisted.map((store) => (store.function === 'set' ? store.callers[0] : store).line);
  return `${Math.min(...lines)} ${kind}`;
}

test('a program with many mistakes gives one report for each, in one run as in shards', async () => {
  const directory = project('mistakes.c', MISTAKES_BY_LINE.join('; '));
  const whole = await checkProject(directory);
  expect(whole.bugs.map(placeOf).sort()).toEqual(marks(join(directory, 'mistakes.c')));
  const images = whole.bugs.flatMap(({ clusters }) => clusters).reduce((sum, cluster) => sum + cluster.images, 0);
  expect(images).toBe(whole.stats.mismatchingImages);

  const shards = [];
  for (const index of [1, 2, 3]) {
    const report = await check({ directory, shard: { index, count: 3 } });
    shards.push({ file: `${index}.json`, report: JSON.parse(JSON.stringify(report)) });
  }
  expect(mergeShards(shards).targets[0].bugs).toEqual(whole.bugs);
});

test('three mistakes give three reports, whose IDs survive unrelated edits and other workloads', async () => {
  const three = MISTAKES_BY_LINE.slice(0, 3);
  const directory = project('mistakes.c', three.join('; '));
  const before = await checkProject(directory);
  expect(before.bugs).toHaveLength(3);

  const source = readFileSync(join(directory, 'mistakes.c'), 'utf8');
  // Every line moves, in its file and in its function, and so does every column.
  const edited = source.replace(/\) \{\n/g, '$&  (void)0; /* unrelated */\n').replace(/^ +/gm, '$&$&');
  writeFiles(directory, {
    'mistakes.c': `int unrelated(int number) { return number + 1; }\n${edited}`,
    'workload.wops': ['show', ...three.toReversed(), ''].join('\n').replaceAll('; ', '\n'),
  });
  const after = await checkProject(directory);
  expect(after.bugs.map(({ id }) => id)).toEqual(before.bugs.map(({ id }) => id));
  after.bugs.forEach((bug, i) => expect(placeOf(bug)).not.toBe(placeOf(before.bugs[i])));
});

test('the IDs of bugs survive another seed', async () => {
  const directory = temporaryCopy(join(REPOSITORY, 'examples/hash-table'));
  const bugsOf = async (seed: number) => (await checkProject(directory, { seed, operations: 40 })).bugs;
  const [one, other] = [await bugsOf(1), await bugsOf(2)];
  expect(one).toHaveLength(2);
  expect(other.map(({ id }) => id)).toEqual(one.map(({ id }) => id));
  expect(other[0].witness.operation).not.toEqual(one[0].witness.operation);
});

test('the unlogged stores to one object are one report', async () => {
  const workload = 'change 0 11; show; change 0 13; show; change 0 2; show';
  const directory = project('unlogged-fields.c', workload, ['-lpmemobj']);
  const { bugs } = await checkProject(directory);
  expect(bugs.map(placeOf).sort()).toEqual(marks(join(directory, 'unlogged-fields.c')));
  expect(bugs[0].persisted.map(({ expression }) => expression)).toEqual(['pair->low', 'pair->high']);
});

test('two files with the same function at the same line make two mistakes', async () => {
  const source = (name) => `#include "fixture.h"
    static void change(uint64_t *words) {
      words[0] = 1;
      words[1] = 1;
      persist(words);
    }
    void ${name}(uint64_t *words) { change(words); }`;
  const directory = temporaryFolder();
  writeFiles(directory, {
    'a.c': source('a'),
    'b.c': source('b'),
    'driver.c': `#include "fixture.h"
      void a(uint64_t *), b(uint64_t *);
      void *witcher_open(const char *path) { return map_pool(path); }
      void witcher_apply(void *pool, int argc, const char *const argv[]) {
        uint64_t *words = pool;
        if (*argv[0] == 'a') a(words);
        if (*argv[0] == 'b') b(words + 8);
        witcher_printf("%d", words[0] == words[1] && words[8] == words[9]);
      }`,
    'workload.wops': 'a\nb\nshow\n',
    'witcher.json': configFor({ sources: ['*.c'], compileFlags: COMPILE_FLAGS, workload: { file: 'workload.wops' } }),
  });
  const { bugs } = await checkProject(directory);
  expect(bugs.map(({ persisted }) => linesOf(persisted))).toEqual([['a.c:3'], ['b.c:3']]);
});
