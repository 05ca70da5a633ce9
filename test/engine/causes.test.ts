// One report for each mistake: its symptoms are merged, and different mistakes are not.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { check, type Bug } from '../../engine';
import { mergeShards } from '../../engine/report/merge-shards';
import { checkProject, configFor, programProject, REPOSITORY } from './support/project';

const MISTAKES = [
  'publish 0 7; show',
  'fill 0 11; show; fill 0 12; show',
  'swap 0 5; show',
  // The first move is wrong in program order. Nothing counts the copies after the second.
  'hold; move 0 3; count; read; reset; hold; move 0 4; read',
  'put 0 1; show; put 0 2; show',
  'link 0 8; show; link 1 9; show',
].join('; ');

function project(program, workload, linkFlags = []) {
  const compileFlags = [`-I${join(REPOSITORY, 'test/fixtures/support')}`, '-mclwb'];
  return programProject(program, {
    'workload.wops': workload.replaceAll('; ', '\n'),
    'witcher.json': configFor({ sources: [program], compileFlags, linkFlags, workload: { file: 'workload.wops' } }),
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
  const directory = project('mistakes.c', MISTAKES);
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

test('the unlogged stores to one object are one report', async () => {
  const workload = 'change 0 11; show; change 0 13; show; change 0 2; show';
  const directory = project('unlogged-fields.c', workload, ['-lpmemobj']);
  const { bugs } = await checkProject(directory);
  expect(bugs.map(placeOf).sort()).toEqual(marks(join(directory, 'unlogged-fields.c')));
  expect(bugs[0].persisted.map(({ expression }) => expression)).toEqual(['pair->low', 'pair->high']);
});
