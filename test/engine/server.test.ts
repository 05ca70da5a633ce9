// The server driver: small servers with threads and timers, their bugs, and the ways in which a server can misbehave.
import { execFileSync } from 'node:child_process';
import { cpSync, mkdtempSync, readdirSync, readlinkSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, afterEach, expect, test, vi } from 'vitest';
import { openReplay } from '../../engine';
import { analyse } from '../../engine/check/analysis';
import { withJobs } from '../../engine/check/check';
import type { Protocol } from '../../engine/config/driver-schema';
import { assetPath } from '../../engine/support/assets';
import { findingOf } from './support/findings';
import { checkProject, configFor, lineOf, REPOSITORY, writeFiles } from './support/project';
import { checkBothWays } from './support/verdicts';

const WORKLOAD = 'query 1; insert 1 11; query 1; insert 2 22; delete 1; query 2; query 1';

/** One folder for all the tests, so that most find their objects compiled. */
const directory = realpathSync(mkdtempSync(join(tmpdir(), 'witcher-test-')));
cpSync(join(REPOSITORY, 'test/engine/programs/servers'), directory, { recursive: true });
cpSync(join(REPOSITORY, 'test/fixtures/support/fixture.h'), join(directory, 'fixture.h'));
afterAll(() => rmSync(directory, { recursive: true, force: true }));

function programOf(pid: string): string {
  try {
    return readlinkSync(`/proc/${pid}/exe`);
  } catch {
    return '';
  }
}

// A port is held only by the server's process.
afterEach(async () => {
  const running = (): string[] => readdirSync('/proc').filter((pid) => programOf(pid).startsWith(directory));
  // The kernel ends a helper, soon after its parent.
  await vi.waitFor(() => expect(running()).toEqual([]), { timeout: 30_000 });
});

interface Server {
  habit?: string;
  fixed?: boolean;
  workload?: string;
  driver?: object;
  settings?: object;
}

function project(
  protocol: Protocol,
  { habit = '', fixed, workload = WORKLOAD, driver, settings }: Server = {},
): string {
  const args = (last: string): string[] => ['{pool}', '{port}', last];
  const own = protocol === 'redis' ? { args: args(habit) } : { args: args('create'), restartArgs: args('recover') };
  writeFiles(directory, {
    'workload.wops': workload.replaceAll('; ', '\n'),
    'witcher.json': configFor({
      sources: [`${protocol}.c`],
      compileFlags: ['-mclwb', ...(fixed ? ['-DFIXED'] : [])],
      driver: { kind: 'server', protocol, ...own, ...driver },
      workload: { file: 'workload.wops' },
      ...settings,
    }),
  });
  return directory;
}

const at = (file: string, text: string): string => `${file}:${lineOf(join(directory, file), text)}`;

const BUGS = {
  redis: {
    kind: 'ordering',
    symptom: 'wrong-output',
    persisted: [at('redis.c', 'item->is_valid = 1')],
    unpersisted: [at('redis.c', 'memcpy(item->value')],
  },
  // The server replies, and only then flushes.
  memcached: {
    kind: 'durability',
    symptom: 'wrong-output',
    persisted: [],
    unpersisted: [at('memcached.c', 'item->is_valid = 0')],
  },
};

test.for(['redis', 'memcached'] as const)('%s: the bug is found, with or without a replayer', async (protocol) => {
  const { report, fast, plain, fellBack } = await checkBothWays(project(protocol), {});
  expect(report.bugs.map(findingOf)).toEqual([BUGS[protocol]]);
  expect(fast).toEqual(plain);
  expect(fellBack).toBe(0);
});

test('damage that the next request overwrites shows in the read-back', async () => {
  const { bugs } = await checkProject(project('redis', { workload: 'query 1; insert 1 11; delete 1' }));
  expect(bugs.map(findingOf)).toEqual([BUGS.redis]);
  expect(bugs[0].witness.mismatch).toMatchObject({ readBack: 'after-recovery', operation: { text: 'query 1' } });
});

test.for(['redis', 'memcached'] as const)(
  '%s: once fixed, its threads and clocks cause no report',
  async (protocol) => {
    const workload = new Array<string>(6).fill(WORKLOAD).join('; ');
    const settings = { crashIn: ['operations', 'creation', 'recovery'] };
    const report = await checkProject(project(protocol, { fixed: true, workload, settings }));
    expect(report).toMatchObject({ bugs: [], complete: true, stats: { mismatchingImages: 0 } });
    // Only a background thread runs the last of these.
    expect(report.coverage).toMatchObject({ reachedLines: protocol === 'redis' ? 7 : 6, unreached: [] });
  },
);

test("a server's bug replays, and gdb stops in the request that shows it", async () => {
  const [bug] = (await checkProject(project('memcached'))).bugs;
  const session = await openReplay(directory, 'program');
  try {
    const { mismatch, state } = await session.replay({ bug: bug.id });
    const actual = 'VALUE 1 0 2 "11" END';
    expect(mismatch).toMatchObject({ operation: { text: 'query 1' }, actual, expected: ['END'] });
    const { program, args, cwd } = await session.debug(state);
    const text = execFileSync(program, [...args, '--batch', '-ex', 'print line'], { cwd, encoding: 'utf8' });
    expect(text).toMatch(/serve \(.*memcached\.c[^]*= "get 1\\r\\n/);
  } finally {
    session.close();
  }
});

test('replies are read whole when they are split, large, binary or errors, and the server is on loopback', async () => {
  const requests = `ECHO ${'x'.repeat(200_000)}; NOTHING; insert 3 "\\r\\né"; query 3; address`;
  const workload = `insert 1 11; query 1; ${requests}`;
  const options = { directory: project('redis', { habit: 'trickle', workload }) };
  const [outputs] = await withJobs(options, async (job) => (await analyse(job)).plain.baseline.outputs);
  expect(outputs).toEqual([
    'OK',
    '"11"',
    expect.stringMatching(/^"x+"\.\.\. \(200000 bytes/),
    '(error) ERR unknown command',
    'OK',
    String.raw`"\r\n\xc3\xa9"`,
    '"127.0.0.1"',
  ]);
});

test('sockets, epoll, timers and signals act as on Linux, in a fresh process and in a replayer', async () => {
  execFileSync('clang', ['-mclwb', '-pthread', `-I${assetPath('runtime')}/include`, 'calls.c', '-o', 'calls'], {
    cwd: directory,
  });
  execFileSync(join(directory, 'calls'));
  const server = { workload: 'next; next; next', settings: { sources: ['calls.c'] } };
  const { report, fast, plain, fellBack } = await checkBothWays(project('memcached', server), {});
  expect(report).toMatchObject({ bugs: [], complete: true });
  expect([fast, fellBack]).toEqual([plain, 0]);
  expect(fast).not.toEqual([]);
});

test.for([
  ['stall', 'hang'],
  ['abort', 'fault'],
])('a server that an image makes %s has a bug whose symptom is a %s', async ([habit, symptom]) => {
  const { report, fast, plain } = await checkBothWays(
    project('redis', { habit, workload: 'insert 1 11; query 1' }),
    {},
  );
  expect(report.bugs.map((bug) => bug.symptom)).toContain(symptom);
  expect(fast).toEqual(plain);
});

test.for<[Server, RegExp]>([
  [{ habit: 'usage' }, /failed \(exit status 64\) in the server's start-up\n.*said: bad option/],
  [{ habit: 'elsewhere' }, /hung \(it never listened on \{port\}\) in the server's start-up/],
  [{ habit: 'deaf' }, /hung \(it listened and never answered\)/],
  [{ habit: 'loading' }, /hung \(it never finished loading\)/],
  [{ workload: 'query 1; exit' }, /failed \(exit status 3\) in operation 2, `exit`/],
  [{ workload: 'query 1; ignore' }, /hung \(it stopped answering\) in operation 2/],
  [{ workload: 'close' }, /failed \(it closed the connection\) in operation 1/],
  [{ workload: 'half' }, /hung \(it left its reply unfinished: "\$5\\r\\nab"\)/],
  [{ workload: 'garbage' }, /its reply breaks the protocol: "HTTP/],
  [{ workload: 'twice' }, /more than one reply to a request: "\+AGAIN/],
  [{ workload: 'fork' }, /has forked and does not answer/],
  [{ workload: 'system' }, /runs another program/],
  [{ workload: 'query 1 || query 2' }, /the server driver cannot run operations on several threads/],
])('%j is an error that says what the server did', async ([server, message]) => {
  await expect(checkProject(project('redis', server))).rejects.toThrow(message);
});

test('a server may fork a helper, which ends with it', async () => {
  const report = await checkProject(project('redis', { habit: 'helper', workload: 'insert 1 11; query 1' }));
  expect(report.bugs.map(findingOf)).toEqual([BUGS.redis]);
});

test('a server that makes a new pool at each start is pointed to restartArgs', async () => {
  const { bugs } = await checkProject(project('memcached', { driver: { restartArgs: undefined } }));
  expect(bugs).toMatchObject([{ witness: { isRestart: true }, advice: expect.stringContaining('"restartArgs"') }]);
});
