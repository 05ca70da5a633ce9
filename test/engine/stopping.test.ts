// A check that is stopped, or one of whose targets fails, keeps what it has found and never reads as clean.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Log } from 'sarif';
import { afterAll, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import {
  check,
  checkEach,
  listImages,
  loadResults,
  type CheckEvent,
  type CheckOptions,
  type Report,
} from '../../engine';
import { runCli } from './support/cli';
import { CLI, copyExample } from './support/example';
import { writeFiles } from './support/project';

const folder = copyExample('hash-table');
const TABLE = readFileSync(join(folder, 'src/table.c'), 'utf8');
const table = (operations: number) => ({
  sources: ['src/*.c', 'test/driver.c'],
  compileFlags: ['-Isrc', '-mclwb'],
  workload: { operations },
});
const BROKEN = { sources: ['broken.c'] };
/** Only reads what it has inserted, so it shows the ordering bug and no other. */
const INSERTS = { ...table(0), workload: { file: 'inserts.wops' } };

const witcher = (...args: string[]) => runCli(args, folder);
const read = <T = Report>(file: string) => JSON.parse(readFileSync(join(folder, file), 'utf8')) as T;
const configure = (targets: object) => writeFiles(folder, { 'witcher.json': JSON.stringify({ targets }) });
const saved = () => loadResults(folder)?.report.targets;

beforeEach(() => {
  rmSync(join(folder, '.witcher/last.json'), { force: true });
  writeFiles(folder, { 'src/table.c': TABLE, 'broken.c': 'int x = ;\n', 'inserts.wops': 'insert 1 2\nquery 1\n' });
});
afterAll(() => rmSync(folder, { recursive: true, force: true }));

/** Options for a check that is too slow to finish, and is stopped at the first event of some sort. */
function stoppedAt(isDue: (event: CheckEvent) => boolean): CheckOptions {
  const controller = new AbortController();
  const onEvent = (event: CheckEvent) => isDue(event) && controller.abort();
  return { directory: folder, mode: 'exhaustive', plain: true, jobs: 2, signal: controller.signal, onEvent };
}
const atFirstBug = () => stoppedAt(({ type }) => type === 'bug');

test.each([
  ['SIGINT', []],
  ['SIGTERM', ['--format', 'json', '--output', 'stopped.json']],
] as const)('%s keeps finished targets and the bugs so far, and marks the rest', async (signal, flags) => {
  configure({ first: INSERTS, second: table(500), third: INSERTS });
  const child = spawn(process.execPath, [CLI, 'check', '--mode', 'exhaustive', '--plain', '--jobs', '2', ...flags], {
    cwd: folder,
  });
  onTestFinished(() => void child.kill());
  const closed = once(child, 'close');
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) child[name].on('data', (chunk) => (output[name] += chunk));
  await vi.waitUntil(() => output.stderr.includes('second: found'), { timeout: 240_000 });
  child.kill(signal);
  await closed;
  expect(child.exitCode).toBe(2);
  expect(output.stderr).toContain('witcher: error: the check was cancelled');

  const merged = flags.length > 0 ? await witcher('merge', 'stopped.json') : undefined;
  const text = merged?.stdout ?? output.stdout;
  expect(text).toMatch(/^first: 1 bug \(exhaustive mode, x86 model, \d/m);
  expect(text).toMatch(/^warning: the check was stopped with [\d,]+ crash images of [\d,]+ unchecked/m);
  expect(text).toMatch(/^second: \d bugs? \(exhaustive mode, x86 model, incomplete, /m);
  expect(text).toMatch(/^third: not checked$/m);
  if (!merged) return;
  expect(merged).toMatchObject({ status: 2, stderr: expect.stringContaining('"second", "third" did not finish') });
  const { targets } = read('stopped.json');
  expect(targets.map(({ complete }) => complete)).toEqual([true, false, false]);
  expect(targets.map(({ warnings }) => warnings.some(({ kind }) => kind === 'stopped'))).toEqual([false, true, true]);

  const [{ id, clusters }] = targets[1].bugs;
  expect(await witcher('replay', id, '--target', 'second')).toMatchObject({ status: 1 });
  expect(listImages(folder, 'second', clusters[0].id, 0, 1e6)).toHaveLength(clusters[0].images);
});

describe('the saved results', () => {
  test('stay if they have the bugs of a stopped check, and give way once the sources differ', async () => {
    configure({ table: table(500) });
    const { targets } = await check({ directory: folder, jobs: 2 });
    const [same] = await checkEach(atFirstBug());
    expect(same).toMatchObject({ state: 'stopped', saved: false });
    expect(same.report.bugs).not.toEqual([]);
    expect(saved()).toEqual(targets);

    writeFiles(folder, { 'src/table.c': `\n${TABLE}` });
    const [empty] = await checkEach(stoppedAt((event) => event.type === 'progress' && event.stage === 'validate'));
    expect(empty).toMatchObject({ state: 'stopped', saved: false, report: { complete: false, bugs: [] } });
    await expect(check(atFirstBug())).rejects.toMatchObject({ code: 'cancelled' });
    expect(await checkEach({ ...atFirstBug(), reportsIfStopped: () => false })).toMatchObject([{ saved: false }]);
    expect(saved()).toEqual(targets);

    const [moved] = await checkEach(atFirstBug());
    expect(moved).toMatchObject({ state: 'stopped', saved: true });
    expect(saved()).toEqual([moved.report]);
  });

  test('give way to a stopped check that has a bug which they lack', async () => {
    configure({ table: table(500) });
    await check({ directory: folder, model: 'eadr', operations: 10, jobs: 2 });
    expect(saved()).toMatchObject([{ complete: true, bugs: [] }]);
    const [outcome] = await checkEach(atFirstBug());
    expect(outcome).toMatchObject({ state: 'stopped', saved: true });
    expect(saved()).toEqual([outcome.report]);
  });
});

describe('a target that does not build', () => {
  test('is named, stops no other, and is clean in no format', async () => {
    configure({ broken: BROKEN, table: INSERTS });
    const checked = await witcher('check', '--model', 'eadr', '--format', 'json', '--output', 'failed.json');
    expect(checked.status).toBe(2);
    expect(checked.stderr).toMatch(/^witcher: error: target "broken": .*\nbroken\.c:1:9: /m);
    expect(read('failed.json').targets).toMatchObject([
      { name: 'broken', complete: false, warnings: [{ kind: 'failed' }] },
      { name: 'table', complete: true, bugs: [] },
    ]);

    const text = await witcher('merge', 'failed.json');
    expect(text).toMatchObject({ status: 2, stdout: expect.stringMatching(/^broken: not checked\n\ntable: no bugs/m) });
    const sarif = await witcher('merge', 'failed.json', '--format', 'sarif');
    expect((JSON.parse(sarif.stdout) as Log).runs[0].invocations).toMatchObject([
      { executionSuccessful: false, toolExecutionNotifications: [{ level: 'error' }] },
    ]);
    await expect(check({ directory: folder })).rejects.toMatchObject({ code: 'compile-error' });
  });

  test('neither cures the bugs of a baseline nor replaces it, and is no clean baseline itself', async () => {
    configure({ table: INSERTS });
    await witcher('check', '--format', 'json', '--output', 'base.json');
    const baseline = read('base.json');
    expect(baseline.targets[0].bugs).toHaveLength(1);

    configure({ table: BROKEN });
    const failed = await witcher('check', '--format', 'json', '--baseline', 'base.json', '--output', 'base.json');
    expect(failed.status).toBe(2);
    expect(read('base.json')).toEqual(baseline);
    expect((JSON.parse(failed.stdout) as Report).targets[0]).not.toHaveProperty('baseline');

    writeFiles(folder, { 'failed.json': failed.stdout });
    const compared = await witcher('merge', 'base.json', '--baseline', 'failed.json');
    expect(compared).toMatchObject({ status: 1, stdout: expect.stringContaining(`check of "table" did not finish`) });
  });

  test('in one shard leaves the merged report incomplete, with the bugs of the other', async () => {
    const shard = (part: number) =>
      witcher('check', '--shard', `${part}/2`, '--format', 'json', '--output', `${part}.json`);
    configure({ table: BROKEN });
    await shard(1);
    configure({ table: table(100) });
    await shard(2);
    const { bugs } = read('2.json').targets[0];
    expect(bugs).not.toEqual([]);

    const merged = await witcher('merge', '1.json', '2.json', '--format', 'json');
    expect(merged).toMatchObject({ status: 2, stderr: expect.stringContaining('in shard 1, "table" could not be') });
    expect((JSON.parse(merged.stdout) as Report).targets).toMatchObject([
      { complete: false, stats: { operations: 100 }, bugs: bugs.map(({ id }) => ({ id })) },
    ]);
  });
});
