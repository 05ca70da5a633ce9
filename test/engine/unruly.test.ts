// Whatever a program does, a check ends in the right result or a named cause, and leaves nothing behind.
import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { WitcherError, type TargetReport } from '../../engine';
import { formatError, formatText } from '../../engine/report/text';
import { Watchdog } from '../../engine/trace/watchdog';
import { checkProject, lineOf } from './support/project';
import { UnrulyProject, type UnrulyTarget } from './support/unruly';

const project = new UnrulyProject();
const lineWith = (text: string): number => lineOf(join(project.directory, 'unruly.c'), text);

afterEach(async () => {
  vi.unstubAllEnvs();
  await project.expectNothingLeft();
});

function checkWith(misbehaviour: string, target: UnrulyTarget): Promise<TargetReport> {
  vi.stubEnv('MISBEHAVIOUR', misbehaviour);
  vi.stubEnv('WITCHER_SCRATCH', project.scratch);
  vi.stubEnv('WITCHER_MEMORY_MIB', '128');
  return checkProject(project.directory, { target, jobs: 1 });
}

async function refusal(misbehaviour: string, target: UnrulyTarget): Promise<string> {
  const error = await checkWith(misbehaviour, target).catch((thrown: unknown) => thrown);
  if (!(error instanceof WitcherError)) throw new Error('not refused', { cause: error });
  return `${error.code}: ${formatError(error)}`;
}

// bad-input.test.ts has the programs that spin, exit and fault.
describe('with no crash', () => {
  test.each(['flood-console', 'close', 'fork', 'daemon'])('%s changes nothing', async (misbehaviour) => {
    expect(await checkWith(misbehaviour, 'sound')).toMatchObject({ complete: true, bugs: [] });
  });

  test.each([
    ['deadlock', /^program-failed: .* hung \(deadlock\) in operation 2/, 'pthread_mutex_lock'],
    ['past-the-end', /^program-failed: .* failed \(SIGBUS\) in operation 2/],
    ['overwrite-globals', /^program-failed: .* failed \(SIGSEGV\) in operation 2/, '*byte = 1'],
    ['allocate', /^limit: .*more than 128 MiB of memory in use\) in operation 2[^]*WITCHER_MEMORY_MIB/],
    ['flood', /^limit: .*more than 1 MiB of output in one operation\) in operation 2/],
    ['huge-pool', /^limit: .*larger than 64 GiB/],
    ['use-up-descriptors', /^limit: .*used up its file descriptors/],
    ['store-in-child', /^limit: .*a process that the program forked writes to the pool/],
  ])('%s is named', async (misbehaviour, cause, statement?: string) => {
    const text = await refusal(misbehaviour, 'sound');
    expect(text).toMatch(cause);
    if (statement) expect(text).toMatch(new RegExp(`^unruly.c:${lineWith(statement)}:\\d+: the program stopped`, 'm'));
  });
});

// The fixtures under symptoms/ have recoveries that spin.
describe('after a bad recovery', () => {
  const WRONG_OUTPUT = '`get` returned 1; expected 2 or 0';
  test.each([
    ['deadlock', 'recovery hung (deadlock)'],
    ['exit', 'recovery failed (exit status 0)'],
    ['abort', 'recovery failed (SIGABRT)'],
    ['allocate', 'recovery failed (more than 128 MiB of memory in use)'],
    ['flood', '`get` failed (more than 1 MiB of output in one operation)'],
    ['past-the-end', 'recovery failed (SIGBUS)'],
    ['overwrite-globals', 'recovery failed (SIGSEGV)'],
    ['clear-globals', 'recovery failed (SIGSEGV)'],
    ['overwrite-pool', 'recovery failed (SIGSEGV)'],
    ['overwrite-stack', 'recovery failed (SIGSEGV)'],
    ['flood-console', WRONG_OUTPUT],
    ['close', WRONG_OUTPUT],
    ['fork', WRONG_OUTPUT],
    ['daemon', WRONG_OUTPUT],
    ['huge-pool', WRONG_OUTPUT],
  ])('%s shows the bug', async (misbehaviour, symptom) => {
    const report = await checkWith(misbehaviour, 'careless');
    expect(report).toMatchObject({
      complete: true,
      bugs: [{ kind: 'ordering', persisted: [{ line: lineWith('store->flag = 1') }] }],
    });
    expect(formatText({ formatVersion: 1, targets: [report] })).toContain(symptom);
  });

  test('SIGKILL, which is how a lack of memory shows, is no bug', async () => {
    expect(await refusal('kill', 'careless')).toMatch(/^machine: .*ended from outside \(SIGKILL\)/);
  });
});

test('a program that stops itself has hung', async () => {
  const child = spawn('sh', ['-c', 'kill -STOP $$']);
  onTestFinished(() => void child.kill('SIGKILL'));
  // The watchdog counts its polls, so the test need not wait between them.
  const verdict = (): unknown => {
    const watchdog = new Watchdog(child.pid!, 10_000);
    return Array.from({ length: 500 }, () => watchdog.poll(0)).at(-1);
  };
  await expect.poll(verdict, { timeout: 60_000 }).toEqual({ kind: 'hang', cause: 'stopped by a signal for 10 s' });
});
