// A fault of the machine ends in the right result or a named cause, never in a bug. The last good report survives it.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statfsSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeAll, describe, expect, test, vi } from 'vitest';
import { loadResults, type Report } from '../../engine';
import { untilInterrupted } from '../../engine/support/long-work';
import { MountNamespace } from './support/namespace';
import { checkProject, configFor, REPOSITORY, temporaryFolder, writeFiles } from './support/project';
import { UnrulyProject, type UnrulyTarget } from './support/unruly';

const project = new UnrulyProject();
const FOUND = { status: 1, stdout: expect.stringContaining('`store->flag` can persist before `store->value`') };

interface Start {
  /** Words to put before the command. */
  prefix?: string[];
  env?: NodeJS.ProcessEnv;
}

function start(args: string[], { prefix = [], env }: Start = {}) {
  const [program, ...words] = [...prefix, process.execPath, join(REPOSITORY, 'dist/cli.js'), ...args];
  const child = spawn(program, words, { env: { ...process.env, WITCHER_SCRATCH: project.scratch, ...env } });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) child[name].on('data', (chunk) => (output[name] += chunk));
  const ended = once(child, 'close').then(() => ({ status: child.exitCode, ...output }));
  return { child, ended };
}

const startCheck = (target: UnrulyTarget, options?: Start, directory = project.directory) =>
  start(['check', directory, '--target', target, '--jobs', '1'], options);

/** Expects a refusal with no stack trace, after which the saved results are as they were. */
async function expectRefusal(check: () => ReturnType<typeof start>, cause: RegExp, directory = project.directory) {
  const saved = () => ['report.json', 'last.json'].map((name) => readFileSync(join(directory, '.witcher', name)));
  const before = saved();
  const result = await check().ended;
  expect(result).toEqual({ status: 2, stdout: '', stderr: expect.stringMatching(cause) });
  expect(result.stderr).not.toMatch(/^\s+at /m);
  expect(saved()).toEqual(before);
  expect(loadResults(directory)?.report).toEqual(JSON.parse(before[0].toString()));
}

beforeAll(async () => void (await checkProject(project.directory, { target: 'careless', jobs: 1 })));

afterEach(() => project.expectNothingLeft());

describe('a file system', () => {
  test('that fills under the pool during a recovery is named, and is no bug', async (context) => {
    const namespace = await MountNamespace.create(context);
    namespace.mountSmall(project.scratch, '16m');
    const options = { prefix: namespace.prefix, env: { MISBEHAVIOUR: 'fill-pool' } };
    await expectRefusal(() => startCheck('careless', options), /cannot write to the pool file \(No space left/);
    expect(readdirSync(namespace.path(project.scratch))).toEqual([]);
  });

  test('that fills under the workspace is named, however far the check gets', async (context) => {
    const namespace = await MountNamespace.create(context);
    const directory = temporaryFolder();
    const [inside, options] = [namespace.path(directory), { prefix: namespace.prefix }];
    const free = (): number => statfsSync(inside).bavail * statfsSync(inside).bsize;
    namespace.mountSmall(directory, '8m');
    cpSync(project.directory, inside, { recursive: true, filter: (file) => !file.endsWith('.witcher') });
    expect(await startCheck('careless', options, directory).ended).toMatchObject(FOUND);

    const sizes = (folder: string): number[] =>
      readdirSync(folder, { recursive: true, withFileTypes: true })
        .filter((entry) => entry.isFile())
        .map(({ parentPath, name }) => Math.ceil(readFileSync(join(parentPath, name)).length / 4096) * 4096);
    const run = sizes(join(inside, '.witcher/runs')).reduce((sum, size) => sum + size);
    // The last leaves room for the run and its index, and none for its report.
    for (const room of [0, run / 2, run - 8 * 4096, run + 4096]) {
      writeFileSync(join(inside, 'ballast'), '');
      writeFileSync(join(inside, 'ballast'), Buffer.alloc(free() - room));
      await expectRefusal(() => startCheck('careless', options, directory), /disk is full|No space left/, inside);
      expect(readdirSync(join(inside, '.witcher/runs'))).toHaveLength(1);
    }
  });

  test('of 64 MB for shared memory is not used for pools', async (context) => {
    const namespace = await MountNamespace.create(context);
    namespace.mountSmall('/dev/shm', '64m');
    // This leaves less than the recovery writes.
    writeFileSync(namespace.path('/dev/shm/taken'), Buffer.alloc(48 << 20));
    const env = { MISBEHAVIOUR: 'fill-pool', WITCHER_SCRATCH: undefined, TMPDIR: project.scratch };
    expect(await startCheck('careless', { prefix: namespace.prefix, env }).ended).toMatchObject(FOUND);
    expect(readdirSync(namespace.path('/dev/shm'))).toEqual(['taken']);
  });

  test('that allows no executable is named', async (context) => {
    const namespace = await MountNamespace.create(context);
    namespace.mount('--bind', '-o', 'noexec', project.directory, project.directory);
    await expectRefusal(() => startCheck('careless', { prefix: namespace.prefix }), /cannot start[^]*noexec/);
  });

  test('that is read-only can be checked and replayed', async (context) => {
    const namespace = await MountNamespace.create(context);
    namespace.mount('--bind', '-o', 'ro', project.directory, project.directory);
    const options = { prefix: namespace.prefix, env: { TMPDIR: temporaryFolder() } };
    const checked = await startCheck('careless', options).ended;
    expect(checked).toMatchObject(FOUND);
    const [, bug] = /witcher replay (\w+)/.exec(checked.stdout) ?? [];
    const replayed = await start(['replay', bug, '--dir', project.directory], options).ended;
    expect(replayed).toMatchObject({ status: 1, stdout: expect.stringContaining('put-carelessly 1') });
    expect(readdirSync(options.env.TMPDIR)).toHaveLength(1);
  });
});

describe('a process that is killed', () => {
  test('changes no result if it is a replayer', async () => {
    const isReplayer = (pid: number): boolean => readFileSync(`/proc/${pid}/environ`).includes('WITCHER_REPLAY=');
    const killed: number[] = [];
    const report = await checkProject(project.directory, {
      target: 'careless',
      jobs: 1,
      onEvent(event) {
        if (event.type !== 'progress' || event.stage !== 'validate' || killed.length > 0) return;
        killed.push(...project.processes().filter(isReplayer));
        for (const pid of killed) process.kill(pid, 'SIGKILL');
      },
    });
    expect(killed).toHaveLength(1);
    expect(report).toMatchObject({ complete: true, bugs: [{ kind: 'ordering' }] });
  });

  test('leaves no pool, no program and the last report, if it is the check itself', async () => {
    const before = readFileSync(project.report, 'utf8');
    const { child, ended } = startCheck('sound', { env: { MISBEHAVIOUR: 'daemon-and-sleep' } });
    await vi.waitUntil(() => project.processes().length === 2, { timeout: 240_000 });
    expect(readdirSync(project.scratch)).toHaveLength(1);
    child.kill('SIGKILL');
    await ended;
    await project.expectNothingLeft();
    expect(readFileSync(project.report, 'utf8')).toBe(before);

    const runs = join(project.directory, '.witcher/runs');
    const abandoned = readdirSync(runs).filter((name) => name.includes(`-${child.pid}-`));
    await checkProject(project.directory, { target: 'careless', jobs: 1 });
    expect(abandoned.map((name) => existsSync(join(runs, name)))).toEqual([false]);
  });

  test('is no compile error if it is the compiler', async () => {
    const compiler = join(temporaryFolder(), 'clang');
    writeFileSync(compiler, '#!/bin/sh\n[ "$1" = --version ] && echo clang version 14 || kill -9 $$\n', {
      mode: 0o755,
    });
    await expectRefusal(() => startCheck('careful', { env: { WITCHER_CLANG: compiler } }), /ended from outside/);
  });
});

describe("a limit of the shell's or of Node's is named", () => {
  test.each([
    ['-f 10000', /by the limit of `ulimit -f`/],
    ['-v 4000000', /(memory has run out|cannot reserve memory)[^]*lift `ulimit -v`/],
    ['-d 2000000', /cannot reserve memory[^]*`ulimit -d`/],
  ])('ulimit %s', async (limit, cause) => {
    const prefix = ['sh', '-c', `ulimit ${limit} && exec "$@"`, 'sh'];
    await expectRefusal(() => startCheck('careless', { prefix }), cause);
  });

  test('a heap that the trace outgrows', async () => {
    const env = { MISBEHAVIOUR: 'store-often', NODE_OPTIONS: '--max-old-space-size=96' };
    await expectRefusal(() => startCheck('sound', { env }), /needs more than the 96 MiB[^]*max-old-space-size=192/);
  });
});

test('checks that run at once each get their result, and all are kept', async () => {
  const targets = ['careless', 'careful', 'sound', 'careless'] as const;
  const results = await Promise.all(targets.map((target) => startCheck(target).ended));
  expect(results.map(({ status }) => status)).toEqual([1, 0, 0, 1]);
  const report = JSON.parse(readFileSync(project.report, 'utf8')) as Report;
  expect(report.targets.map(({ name }) => name)).toEqual(['sound', 'careless', 'careful']);
  expect(loadResults(project.directory)?.report).toEqual(report);
  expect(readdirSync(join(project.directory, '.witcher/runs'))).toHaveLength(3);
});

test('a reader that stops reading changes no exit status', async () => {
  const { child, ended } = startCheck('careless');
  child.stdout.destroy();
  child.stderr.destroy();
  expect(await ended).toMatchObject({ status: 1 });
});

test('Ctrl-C stops a computation that never yields', () => {
  const compute = (): void => {
    process.kill(process.pid, 'SIGINT');
    for (const end = performance.now() + 60_000; performance.now() < end;);
  };
  expect(() => untilInterrupted(compute)).toThrow('the check was cancelled');
});

test('a project behind links, in a folder with an awkward name, gives the same bug', async () => {
  const root = join(temporaryFolder(), `it's "$HOME" é\u3000😀\t#%;&(x)[y]{z}*?,:`);
  const text = (name: string): string => readFileSync(join(project.directory, name), 'utf8');
  const source = text('unruly.c').replace('"fixture.h"', '"../include/fixture.h"').replaceAll('  ', '\t');
  writeFiles(root, {
    'elsewhere/include/fixture.h': text('fixture.h'),
    'project/w.wops': text('careless.wops'),
    'project/witcher.json': configFor({ sources: ['src/*.c'], compileFlags: ['-mclwb'], workload: { file: 'w.wops' } }),
  });
  mkdirSync(join(root, 'elsewhere/src'));
  const saved = source.replace('store->flag = 1', '/* déjà */ $&').replaceAll('\n', '\r\n');
  writeFileSync(join(root, 'elsewhere/src/$é.c'), saved, 'latin1');
  symlinkSync('../elsewhere/src', join(root, 'project/src'));
  symlinkSync('project', join(root, 'link'));

  const { bugs } = await checkProject(join(root, 'link'), { jobs: 1 });
  expect(bugs).toMatchObject([{ kind: 'ordering', persisted: [{ file: 'src/$é.c' }] }]);
  const { startLine, startColumn, endColumn } = bugs[0].persisted[0].span!;
  expect(saved.split('\r\n')[startLine - 1].slice(startColumn - 1, endColumn - 1)).toBe('store->flag = 1');
});
