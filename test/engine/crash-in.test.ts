// Crashes in creation and recovery, beyond what their fixtures show: what is left out, shards, and replays.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { check, describeWitness, listImages, openReplay } from '../../engine';
import { formatReplay } from '../../engine/cli/replay-text';
import { mergeShards } from '../../engine/report/merge-shards';
import { fixtureProject, loadFixture } from './support/fixtures';
import { checkProject, configFor, lineOf, programProject, REPOSITORY, writeFiles } from './support/project';

function stackProject(...macros: string[]): string {
  return programProject('openings.c', {
    'workload.wops': 'push 1\nshow\npush 2\nshow\n',
    'witcher.json': configFor({
      sources: ['openings.c'],
      compileFlags: [`-I${join(REPOSITORY, 'test/fixtures/support')}`, '-mclwb', ...macros.map((name) => `-D${name}`)],
      heap: 'pool',
      workload: { file: 'workload.wops' },
      crashIn: ['creation', 'recovery'],
    }),
  });
}

async function replaySession(directory: string) {
  const session = await openReplay(directory, 'program');
  onTestFinished(() => session.close());
  return session;
}

test('a second recovery keeps the blocks that the first allocated, and a root need not be flushed', async () => {
  const report = await checkProject(stackProject());
  expect(report).toMatchObject({ bugs: [], complete: true, warnings: [] });
  expect(report.stats.crashImages).toBeGreaterThan(5);
});

test.each(['RANDOM', 'CLOCK'])('a store whose outputs depend on %s in creation is not blamed for it', async (macro) => {
  expect(await checkProject(stackProject(macro), { mode: 'quick' })).toMatchObject({
    bugs: [],
    complete: false,
    warnings: [{ kind: 'crash-in', message: expect.stringContaining('creation was not crashed') }],
  });
});

test('a recovery that cannot run twice is named at the store that spoils it', async () => {
  const directory = stackProject('ONLY_ONCE');
  expect((await checkProject(directory)).bugs).toMatchObject([
    {
      message: 'recovery cannot run again once it has written `stack->has_recovered`',
      symptom: 'fault',
      persisted: [{ line: lineOf(join(directory, 'openings.c'), 'has_recovered = 1') }],
    },
  ]);
});

test('a bug in recovery is the same with --plain and in shards, replays, and needs "crashIn"', async () => {
  const directory = fixtureProject(loadFixture('recovery/log-closed-early.c'), 'buggy');
  const shards = [];
  for (const index of [1, 2]) {
    const report = await check({ directory, shard: { index, count: 2 }, plain: true });
    shards.push({ file: `${index}.json`, report: JSON.parse(JSON.stringify(report)) });
  }
  const whole = await checkProject(directory);
  const [merged] = mergeShards(shards).targets;
  expect(merged.bugs).toEqual(whole.bugs);
  expect(merged.stats).toEqual({ ...whole.stats, seconds: merged.stats.seconds });

  const [{ id, witness, clusters }] = whole.bugs;
  expect(describeWitness(witness)).toMatch(/^after a crash in operation 1, `transfer 10`, and a second one in the rec/);
  expect(listImages(directory, 'program', clusters[0].id, 0, 1)).toMatchObject([
    { crashIn: 'recovery', operation: { text: expect.stringContaining('transfer') } },
  ]);
  const session = await replaySession(directory);
  const replay = await session.replay({ bug: id });
  expect(replay).toMatchObject({ crashIn: 'recovery', operation: witness.operation, mismatch: witness.mismatch });
  expect(formatReplay(replay)).toMatch(/^Second crash, in the recovery from one in operation 1[^]*bank->savings +LOST/);
  const cured = await session.replay({ state: replay.state, change: { toggle: replay.state.lost } });
  expect(cured.matches).toEqual(['rolled-back']);
  const first = await session.replay({ image: replay.firstCrash ?? '' });
  expect([first.crashIn, first.state.operation, first.mismatch]).toEqual([undefined, 1, undefined]);
  expect(session.listTrace(replay.state.operation)).toMatch(/^recovery:[^]*bank->log_active/m);

  const config = JSON.parse(readFileSync(join(directory, 'witcher.json'), 'utf8'));
  writeFiles(directory, { 'witcher.json': configFor({ ...config.targets.program, crashIn: ['creation'] }) });
  expect((await checkProject(directory)).bugs).toEqual([]);
});

test('a crash in creation replays from its line, and not from before there is a pool', async () => {
  const directory = fixtureProject(loadFixture('creation/magic-first.c'), 'fixed');
  await checkProject(directory);
  const session = await replaySession(directory);
  const line = lineOf(join(directory, 'magic-first.c'), 'magic = MAGIC');
  const replay = await session.replay({ file: 'magic-first.c', line });
  expect(replay).toMatchObject({ crashIn: 'creation', isCommitted: true, matches: ['committed'] });
  expect(formatReplay(replay)).toMatch(/^Crash in creation[^]*create +the pool/);
  await expect(session.replay({ state: replay.state, change: { step: 0, returned: false } })).rejects.toMatchObject({
    code: 'forbidden-state',
  });
});
