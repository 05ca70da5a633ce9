// Projects with a build of their own, or with a compile_commands.json: the bug is found whatever was built before.
import { execFileSync } from 'node:child_process';
import { appendFileSync, cpSync, existsSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import type { TargetReport } from '../../engine';
import { runCli } from './support/cli';
import { findingOf } from './support/findings';
import { checkProject, configFor, lineOf, REPOSITORY, temporaryFolder, writeFiles } from './support/project';

const PROJECT = join(REPOSITORY, 'test/engine/programs/record');
const MAKE = { command: 'make', executable: 'kv' };

const at = (text: string): string => `lib/record.c:${lineOf(join(PROJECT, 'lib/record.c'), text)}`;
const BUG = { kind: 'ordering', persisted: [at('used = 1')], unpersisted: [at('value = value')] };

function configure(directory: string, target: object): void {
  writeFiles(directory, { 'witcher.json': configFor({ ...target, workload: { file: 'w.wops' } }) });
}

function project(target: object, name = 'project'): string {
  const directory = join(temporaryFolder(), name);
  cpSync(PROJECT, directory, { recursive: true });
  configure(directory, target);
  return directory;
}

function edit(directory: string, file: string, from: string, to: string): void {
  writeFiles(directory, { [file]: readFileSync(join(directory, file), 'utf8').replace(from, to) });
}

function expectBug(report: TargetReport): void {
  expect(report.bugs.map(findingOf)).toMatchObject([BUG]);
  expect(report).toMatchObject({ complete: true, warnings: [] });
}

describe('a make project', () => {
  test('is compiled again after a plain make and a change that make misses, and by the next plain make', async () => {
    const directory = project({ build: MAKE }, "the user's project");
    execFileSync('make', ['librecord.a'], { cwd: directory, env: { ...process.env, CC: 'gcc' } });
    expectBug(await checkProject(directory));

    appendFileSync(join(directory, 'lib/record.h'), '#define FIXED\n');
    const fixed = await checkProject(directory);
    expect(fixed).toMatchObject({ bugs: [], complete: true, warnings: [] });
    expect(fixed.stats.crashImages).toBeGreaterThan(0);

    expect((await checkProject(directory)).fingerprint).toBe(fixed.fingerprint);
    expect(readFileSync(join(directory, '.witcher/build.log'), 'utf8')).not.toContain('witcher-cc');

    execFileSync('make', ['librecord.a'], { cwd: directory, env: { ...process.env, CC: 'gcc' } });
    expect(readFileSync(join(directory, 'librecord.a'), 'latin1')).not.toContain('__witcher');
  });

  test('that names gcc itself makes a library for a driver in "sources"', async () => {
    const directory = project({
      build: { command: 'make librecord.a' },
      sources: ['app/driver.c'],
      compileFlags: ['-Ilib'],
      linkFlags: ['librecord.a'],
    });
    edit(directory, 'Makefile', 'CFLAGS =', 'CC = gcc -std=gnu11\nCFLAGS = -fconserve-stack');
    expectBug(await checkProject(directory));
  });

  test('has its prebuilt archive member named, and left as it was', async () => {
    const directory = project({ build: MAKE });
    const object = join(directory, 'lib/persist.o');
    execFileSync('gcc', ['-c', 'lib/persist.c', '-o', object], { cwd: directory });
    rmSync(join(directory, 'lib/persist.c'));
    const before = statSync(object).mtimeMs;
    const { warnings, complete } = await checkProject(directory);
    const message = expect.stringContaining('librecord.a(persist.o) was compiled without the wrapper');
    expect(warnings).toContainEqual({ kind: 'untraced-object', message });
    expect(complete).toBe(false);
    expect(statSync(object).mtimeMs).toBeCloseTo(before, 1);
  });

  test('whose build keeps a stale object is not called free of bugs, unless the object is meant so', async () => {
    const build = { command: '$CC -Ilib app/driver.c lib/persist.c record.o -o kv', executable: 'kv' };
    const directory = project({ build });
    execFileSync('gcc', ['-DFIXED', '-c', 'lib/record.c'], { cwd: directory });
    await expect(checkProject(directory)).rejects.toThrow('an earlier build compiled record.o without the wrappers');
    configure(directory, { build: { ...build, command: 'true', prebuilt: ['record.o'] } });
    expect((await checkProject(directory)).warnings.map(({ kind }) => kind)).not.toContain('untraced-object');
  });

  test('takes the compiler that witcher.json names', async () => {
    vi.stubEnv('WITCHER_CLANG', '');
    onTestFinished(() => void vi.unstubAllEnvs());
    const directory = project({ build: MAKE, compiler: 'tools/clang' });
    await expect(checkProject(directory)).rejects.toThrow(`"${join(directory, 'tools/clang')}" is not clang`);
  });

  test('has a compile error shown at its line, from whichever folder it is compiled', async () => {
    const directory = project({ build: { command: '$CC -c record.c', directory: 'lib', executable: 'kv' } });
    edit(directory, 'lib/record.c', 'used = 1', 'used = one');
    const place = { file: 'lib/record.c', line: lineOf(join(directory, 'lib/record.c'), '= one') };
    await expect(checkProject(directory)).rejects.toMatchObject({
      code: 'compile-error',
      places: [{ place, message: expect.stringContaining("'one'") }],
    });
  });
});

test.for([
  ['fails', { command: 'echo no rule; exit 3', executable: 'kv' }, 'failed with status 3:\nno rule'],
  ['makes nothing', { command: 'true', executable: 'kv' }, 'succeeded, and kv does not exist'],
  ['makes no program', { command: 'true', executable: 'Makefile' }, 'Makefile is not an x86-64 executable'],
  ['has no folder', { ...MAKE, directory: 'out' }, "the build's folder, out, does not exist"],
  ['bypasses the wrappers', { command: 'cp /bin/true kv', executable: 'kv' }, 'kv was built without the wrappers'],
] as const)('a build that %s is refused', async ([, build, message]) => {
  await expect(checkProject(project({ build }))).rejects.toThrow(message);
});

test('cancelling ends the build and what it started', async () => {
  const directory = project({
    build: { command: 'sleep 600 & echo $! > pid.tmp; mv pid.tmp pid; wait', executable: 'kv' },
  });
  const controller = new AbortController();
  const checking = checkProject(directory, { signal: controller.signal });
  await vi.waitUntil(() => existsSync(join(directory, 'pid')), { timeout: 60_000 });
  controller.abort();
  await expect(checking).rejects.toMatchObject({ code: 'cancelled' });
  const status = `/proc/${readFileSync(join(directory, 'pid'), 'utf8').trim()}/status`;
  expect(existsSync(status) ? readFileSync(status, 'utf8') : 'State:\tZ').toContain('State:\tZ');
});

test('a CMake project has its bug found in a shared library, and replayed once the build folder is gone', async () => {
  const command = 'cmake -B out -DCMAKE_BUILD_TYPE=Release && cmake --build out';
  const directory = project({ build: { command, executable: 'out/kv' } });
  const report = await checkProject(directory);
  expectBug(report);
  expect(report.bugs[0].persisted[0].callers).toMatchObject([{ file: 'app/driver.c' }]);

  rmSync(join(directory, 'out'), { recursive: true });
  const replay = await runCli(['replay', report.bugs[0].id], directory);
  expect(replay.stderr).toBe('');
  expect(replay.stdout).toMatch(/`get` returned 0\b/);
});

test('flags come from compile_commands.json, for a driver that it does not list too', async () => {
  const directory = project({ sources: ['lib/*.c', 'app/driver.c'], compileCommands: 'out' });
  const database = (flags: string): string =>
    JSON.stringify([
      { directory: join(directory, 'out'), file: '../lib/record.c', command: `gcc ${flags} -o r.o -c ../lib/record.c` },
      {
        directory: join(directory, 'lib'),
        file: 'persist.c',
        arguments: ['cc', '-I.', '-fipa-pta', '-c', 'persist.c'],
      },
    ]);
  writeFiles(directory, { 'out/compile_commands.json': database('-O1 -MD -MF deps/r.d') });
  expectBug(await checkProject(directory));
  writeFiles(directory, { 'out/compile_commands.json': database('-DFIXED') });
  expect(await checkProject(directory)).toMatchObject({ bugs: [], complete: true });
});

test("a libpmem that is built from source runs in place of the runtime's", async () => {
  const command = '$CC -shared pmem.c -o libpmem.so && $CC -DFIXED -Ilib app/driver.c lib/*.c -L. -lpmem -o kv';
  const directory = project({ build: { command, executable: 'kv' } });
  writeFiles(directory, {
    'pmem.c': 'void pmem_persist(char *address, long size) { __asm__ volatile("clwb %0" : "+m"(*address)); }',
    'lib/persist.c': 'void pmem_persist(void *, long);\nvoid persist(void *address) { pmem_persist(address, 8); }',
  });
  // This one forgets its fence.
  expect((await checkProject(directory)).bugs.map(findingOf)).toContainEqual(expect.objectContaining(BUG));
});
