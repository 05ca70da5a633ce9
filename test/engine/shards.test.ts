// However a check is divided, by shards, jobs or a time limit, its report says the same or says what is missing.
import { execFileSync } from 'node:child_process';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Log } from 'sarif';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import type { Report, TargetReport } from '../../engine';
import { runCli } from './support/cli';
import { CLI, copyExample } from './support/example';
import { writeFiles } from './support/project';

// Long enough for the table to grow, which gives the ordering bug a second cluster.
const CHECK = ['check', '--operations', '200', '--format', 'json'];
const SHARDS = ['1.json', '2.json', '3.json'];

let folder: string;
let whole: TargetReport;

const textOf = (file: string): string => readFileSync(join(folder, file), 'utf8');
const targetIn = (json: string): TargetReport => (JSON.parse(json) as Report).targets[0];

/** All but the times, and how many images the shortcuts spared. */
function resultOf({ stats: { seconds: _seconds, ...stats }, ...rest }: TargetReport): object {
  return { ...rest, stats };
}

async function checkWith(...args: string[]): Promise<TargetReport> {
  const { status, stdout, stderr } = await runCli([...CHECK, ...args], folder);
  expect(status, stderr).toBe(1);
  return targetIn(stdout);
}

beforeAll(async () => {
  folder = copyExample('hash-table');
  // The shards go first, so that they also race to fill an empty object cache.
  const command = `"$NODE" "$CLI" ${CHECK.join(' ')} --shard {}/3 --jobs 1 --output {}.json || [ $? -eq 1 ]`;
  execFileSync('parallel', ['--jobs', '3', command, ':::', '1', '2', '3'], {
    cwd: folder,
    env: { ...process.env, NODE: process.execPath, CLI, PARALLEL_SHELL: '/bin/sh' },
    stdio: 'pipe',
  });
  whole = await checkWith('--jobs', '1');
});

afterAll(() => rmSync(folder, { recursive: true, force: true }));

describe('the same result', () => {
  test('the whole run has something to compare', () => {
    expect(whole.bugs.map(({ kind }) => kind)).toEqual(['ordering', 'atomicity']);
    expect(whole.stats.clusters).toBeGreaterThan(whole.bugs.length);
    expect(whole.complete).toBe(true);
  });

  test.each(SHARDS)('shard %s checks a part, and says so', (file) => {
    const { complete, stats, warnings } = targetIn(textOf(file));
    expect(complete).toBe(false);
    expect(stats.crashImages).toBeGreaterThan(0);
    expect(stats.crashImages).toBeLessThan(whole.stats.crashImages);
    expect(warnings.map(({ message }) => message).join()).toContain(`shard ${parseInt(file)} of 3`);
  });

  test.each([[SHARDS], [SHARDS.toReversed()]])('merging %j gives the whole run', async (files) => {
    const { status, stdout } = await runCli(['merge', ...files, '--format', 'json'], folder);
    expect(status).toBe(1);
    expect(resultOf(targetIn(stdout))).toEqual(resultOf(whole));
  });

  test('with three jobs', async () => {
    expect(resultOf(await checkWith('--jobs', '3'))).toEqual(resultOf(whole));
  });

  test('with --plain, which runs every image', async () => {
    const plain = await checkWith('--plain');
    expect(resultOf(plain)).toEqual(resultOf(whole));
  });
});

describe('merge refuses', () => {
  beforeAll(async () => {
    await runCli([...CHECK, '--shard', '3/3', '--seed', '2', '--output', 'other-seed.json'], folder);
    await runCli([...CHECK, '--shard', '3/4', '--output', 'of-four.json'], folder);
    const third = JSON.parse(textOf('3.json')) as Report;
    writeFiles(folder, {
      'cut.json': textOf('3.json').slice(0, 1000),
      'foreign.json': '{ "name": "some-package", "targets": [] }',
      'newer.json': JSON.stringify({ ...third, formatVersion: third.formatVersion + 1 }),
      'no-stats.json': JSON.stringify({ ...third, targets: [{ ...third.targets[0], stats: undefined }] }),
    });
  });

  test.each([
    ['a missing shard', [], 'shard 3 of 3 of "hash-table" is missing'],
    ['a repeated shard', ['3.json', '2.json'], 'shard 2 of "hash-table" is repeated'],
    ['a shard of another workload', ['other-seed.json'], 'other-seed.json are not from the same check'],
    ['a shard of another division', ['of-four.json'], 'one of 3 shards, and of-four.json one of 4'],
    ['a truncated report', ['cut.json'], 'cut.json is not JSON, or is cut short'],
    ['a foreign JSON file', ['foreign.json'], 'foreign.json is not a Witcher report'],
    ['a newer format', ['newer.json'], 'newer.json has format version 2'],
    ['a report that lacks a part', ['no-stats.json'], '"targets.0.stats" is missing'],
    ['a file that is not there', ['absent.json'], 'absent.json cannot be read'],
  ])('%s', async (_name, more, message) => {
    const { status, stdout, stderr } = await runCli(['merge', '1.json', '2.json', ...more], folder);
    expect(stderr).toContain(message);
    expect({ status, stdout }).toEqual({ status: 2, stdout: '' });
  });
});

describe('a time limit', () => {
  // Over before the compiler has answered, on any machine.
  const EXPIRED = ['--time-limit', '0.000001'];

  test('that leaves every image unchecked writes an incomplete report and fails', async () => {
    const { status, stderr } = await runCli([...CHECK, ...EXPIRED, '--output', 'nothing.json'], folder);
    expect(status).toBe(2);
    expect(stderr).toContain('the time limit passed before any crash image of "hash-table" was checked');
    const total = whole.stats.crashImages;
    expect(targetIn(textOf('nothing.json'))).toMatchObject({
      complete: false,
      stats: { crashImages: 0 },
      warnings: [{ message: `the time limit left ${total} crash images of ${total} unchecked` }],
    });

    const converted = await runCli(['merge', 'nothing.json', '--format', 'sarif'], folder);
    expect(converted.status).toBe(2);
    expect((JSON.parse(converted.stdout) as Log).runs[0].invocations?.[0].executionSuccessful).toBe(false);
  });

  test('in one shard makes the merged report incomplete', async () => {
    await runCli([...CHECK, ...EXPIRED, '--shard', '3/3', '--output', 'late.json'], folder);
    const { status, stdout } = await runCli(['merge', '1.json', '2.json', 'late.json', '--format', 'json'], folder);
    const left = targetIn(textOf('3.json')).stats.crashImages;
    expect(status).toBe(1);
    expect(targetIn(stdout)).toMatchObject({
      complete: false,
      stats: { crashImages: whole.stats.crashImages - left },
      warnings: [{ message: `the time limit left ${left} crash images of ${left} unchecked in shard 3` }],
    });
  });

  test('that is not reached changes nothing', async () => {
    expect(resultOf(await checkWith('--time-limit', '24h'))).toEqual(resultOf(whole));
  });
});
