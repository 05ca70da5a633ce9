// The built command line, as a user and a script see it, on the hash-table example.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, readdirSync, readFileSync, readlinkSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Log } from 'sarif';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import type { Report } from '../../engine';
import { type CliResult, runCli } from './support/cli';
import { CLI, copyExample } from './support/example';
import {
  checkProject,
  configFor,
  lineOf,
  REPOSITORY,
  temporaryCopy,
  temporaryFolder,
  writeFiles,
} from './support/project';

const EXAMPLE = join(REPOSITORY, 'examples/hash-table');
const at = (text: string): string => `src/table.c:${lineOf(join(EXAMPLE, 'src/table.c'), text)}`;

const VALID = at('bucket->valid[slot] = 1');
const VALUE = at('entry->value = value');
const RETIRE = at('bucket->valid[old_slot] = 0');

// Seven keys fill a bucket, and there are four buckets: 29 make the table grow. Nothing is deleted.
const KEYS = Array.from({ length: 29 }, (_, i) => 1001 + i);
const WORKLOAD = [...KEYS.map((key) => `insert ${key} 7${key}`), 'update 1002 5', ...KEYS.map((key) => `query ${key}`)];
const TARGET = { sources: ['src/*.c', 'test/driver.c'], compileFlags: ['-Isrc', '-mclwb'] };

let folder: string;
let checked: CliResult;
let report: Report;

const witcher = (...args: string[]): Promise<CliResult> => runCli(args, folder);

beforeAll(async () => {
  folder = copyExample('hash-table');
  writeFiles(folder, {
    'keys.wops': WORKLOAD.join('\n'),
    'witcher.json': configFor({ ...TARGET, workload: { file: 'keys.wops' } }),
  });
  checked = await witcher('check');
  report = JSON.parse(readFileSync(join(folder, '.witcher/report.json'), 'utf8')) as Report;
});

afterAll(() => rmSync(folder, { recursive: true, force: true }));

describe('check', () => {
  test('prints findings as a compiler would, and exits with 1', () => {
    const [ordering, atomicity, summary] = checked.stdout.split('\n\n').map((part) => part.split('\n'));
    expect(checked.status).toBe(1);
    expect(ordering[0]).toMatch(
      new RegExp(`^${VALID}:3: error: \`bucket->valid\\[slot]\` can persist before \`entry->\\w+\` \\[ordering]$`),
    );
    expect(ordering).toContain(`  ${VALUE}:3: note: this store may still be in the cache`);
    expect(ordering).toContainEqual(expect.stringMatching(/^ {2}src\/table.c:\d+:\d+: note: .* \(RO3\)$/));
    expect(ordering).toContainEqual(
      expect.stringMatching(
        /^ {2}after a crash in operation 1, `insert 1001 71001`, `query 1001` returned 0; expected 71001 or not found$/,
      ),
    );
    expect(ordering.at(-1)).toContain(`witcher replay ${report.targets[0].bugs[0].id}`);
    expect(atomicity[0]).toMatch(new RegExp(`^${RETIRE}:3: error: .* \\[atomicity]$`));
    expect(summary[0]).toMatch(/^program: 2 bugs \(full mode, x86 model, /);
  });

  test('keeps progress on standard error', () => {
    expect(checked.stderr).toContain('program: Validating crash images\n');
    expect(checked.stdout).not.toContain('Validating');
  });

  test('--format json prints the report and nothing else', async () => {
    const { status, stdout } = await witcher('check', '--format', 'json');
    expect(status).toBe(1);
    expect(JSON.parse(stdout)).toMatchObject({
      formatVersion: 1,
      targets: [{ name: 'program', complete: true, bugs: report.targets[0].bugs }],
    });
  });

  test('--format sarif with --output replaces that file, and prints nothing', async () => {
    writeFiles(folder, { 'out.sarif': 'older' });
    expect(await witcher('check', '--format', 'sarif', '--output', 'out.sarif')).toMatchObject({
      status: 1,
      stdout: '',
    });
    const { version, runs } = JSON.parse(readFileSync(join(folder, 'out.sarif'), 'utf8')) as Log;
    const results = runs[0].results?.map(({ ruleId, locations, partialFingerprints }) => {
      const { artifactLocation, region } = locations?.[0].physicalLocation ?? {};
      return [ruleId, `${artifactLocation?.uri}:${region?.startLine}`, partialFingerprints?.['witcherBug/v1']];
    });
    const [first, second] = report.targets[0].bugs;
    expect(version).toBe('2.1.0');
    expect(results).toEqual([
      ['ordering', VALID, first.id],
      ['atomicity', RETIRE, second.id],
    ]);
  });

  test('exits with 0 on a correct program, named by its folder', async () => {
    const { status, stdout } = await witcher('check', temporaryCopy(`${EXAMPLE}-fixed`), '--operations', '30');
    expect(stdout).toMatch(/: no bugs found \(.*\n {2}30 operations;/);
    expect(status).toBe(0);
  });
});

test.each([
  ['check --mode thorough', 'quick, full, exhaustive'],
  ['check --format xml', 'text, json, sarif'],
  ['check --operations 0', 'a whole number from 1'],
  ['check --jobs 1.5', 'a whole number from 1'],
  ['check --shard 0/2', 'K from 1 to N'],
  ['check --shard 3/2', 'K from 1 to N'],
  ['check --time-limit soon', 'Give seconds'],
  ['check --target other', 'Choose one of: program'],
  ['check --output absent/report.txt', 'cannot write absent/report.txt'],
  ['check --output src', 'cannot write src'],
  ['check --fast', "unknown option '--fast'"],
  ['check src', 'there is no witcher.json'],
  ['chekc', "unknown command 'chekc'"],
  ['merge', 'missing required argument'],
  ['replay 00000000', 'the last check has no bug "00000000"'],
  ['replay 00000000 --dir src', 'has not been checked yet'],
])('`witcher %s` exits with 2', async (command, message) => {
  const { status, stdout, stderr } = await witcher(...command.split(' '));
  expect(stderr).toContain(message);
  expect({ status, stdout }).toEqual({ status: 2, stdout: '' });
});

describe('replay', () => {
  test('shows the same mismatch for a bug and for its line, from any folder of the project', async () => {
    const byId = await witcher('replay', report.targets[0].bugs[0].id);
    expect(byId.status).toBe(1);
    expect(byId.stdout).toMatch(/entry->value +LOST .*\n.*valid\[slot] +persisted .*\n +-+ CRASH/);
    expect(byId.stdout).toMatch(/entry->value +0 -> 71001 +LOST/);
    expect(byId.stdout).toMatch(/^> +\d+ query 1001 +0 +71001 +not found +<- rules out committed and rolled back$/m);
    expect(await runCli(['replay', VALID.replace('src/', '')], join(folder, 'src'))).toEqual(byId);
  });

  test('of a harmless store is consistent, and leaves out most of a long operation', async () => {
    const { status, stdout } = await witcher('replay', at('table->bucket_count = new_count'));
    expect(status).toBe(0);
    expect(stdout).toContain('Consistent: the outputs match the rolled-back oracle');
    expect(stdout).toMatch(/table->bucket_count +persisted .*\n +-+ CRASH/);
    // Eight buckets of three cache lines.
    expect(stdout).toMatch(/^ +\d+-\d+ +flush +clwb \(24 times\)/m);
    expect(stdout).toMatch(/table->bucket_count +4 -> 8 +persisted\n +\(\d+ more lines, with nothing lost\)/);
    expect(stdout.match(/^ {2}line 0x/gm)).toHaveLength(2);
  });

  test('of a flush crashes after it, and counts the steps and losses that it leaves out', async () => {
    const flush = at('persist(new_buckets');
    const { status, stdout } = await witcher('replay', flush);
    expect(status).toBe(0);
    expect(stdout).toMatch(new RegExp(`flush +clwb .* from ${flush}:3\\n +-+ CRASH`));
    const [, hidden, next] =
      /\((\d+) steps not shown, with \d+ lost stores\)\n +(\d+) +store .* LOST/.exec(stdout) ?? [];
    expect(Number(next) - Number(hidden)).toBe(1);
  });

  test.each([
    ['that the workload never reached', at('bucket->valid[slot] = 0'), 'the workload never reached it'],
    ['with no access', at('#define SLOTS'), 'has no store, flush or fence at'],
  ])('of a line %s says so', async (_name, line, message) => {
    const { status, stderr } = await witcher('replay', line);
    expect(stderr).toContain(line);
    expect(stderr).toContain(message);
    expect(status).toBe(2);
  });

  test('--save-image writes a pool in which the uninstrumented table has the key and not its value', async () => {
    const image = join(temporaryFolder(), 'crash.pool');
    expect((await witcher('replay', VALID, '--save-image', image)).status).toBe(1);
    writeFiles(folder, {
      'reader.c': `#include <stdio.h>
#include "table.h"
int main(int argc, char **argv) {
  struct table *table = table_open(argv[1]);
  for (uint64_t key = 1001, value; key <= 1029; key++)
    if (table_get(table, key, &value)) printf("%lu=%lu ", key, value);
}`,
    });
    const flags = [...TARGET.compileFlags, 'reader.c', 'src/table.c', 'src/pool.c', '-o', 'reader'];
    execFileSync(process.env.WITCHER_CLANG ?? 'clang', flags, { cwd: folder });
    expect(execFileSync(join(folder, 'reader'), [image], { encoding: 'utf8' })).toBe('1001=0 ');
  });

  test('--gdb stops at the failing operation, on the crash image', async () => {
    const child = spawn(process.execPath, [CLI, 'replay', RETIRE, '--gdb'], {
      cwd: folder,
      stdio: ['pipe', 'pipe', 'ignore'],
    });
    child.stdin.end('print argv[0]\nprint argv[1]\ntbreak table_get\ncontinue\nfinish\n');
    const [output] = await Promise.all([child.stdout.toArray(), once(child, 'close')]);
    const text = output.join('');
    expect(text).toContain('Mismatch: `query 1002` returned not found');
    expect(text).toMatch(/breakpoint \d+, witcher_apply \([^]*\$1 = \w+ "query"[^]*\$2 = \w+ "1002"/);
    expect(text).toMatch(/Value returned is \$3 = false/);
    expect(child.exitCode).toBe(1);
  });
});

describe('doctor', () => {
  test('finds this machine ready', async () => {
    const { status, stdout } = await witcher('doctor');
    expect(stdout).toMatch(/^ok .*clang version[^]*Witcher is ready\.\n$/m);
    expect(status).toBe(0);
  });

  test('says how to install a missing compiler', async () => {
    const { status, stdout } = await runCli(['doctor'], folder, { PATH: temporaryFolder(), WITCHER_CLANG: undefined });
    expect(stdout).toMatch(/^missing +clang .*apt-get install clang[^]*cannot check anything yet/);
    expect(status).toBe(2);
  });
});

test('a check compiles only the units that a change affects', async () => {
  const project = temporaryCopy(EXAMPLE);
  const compiled = async (): Promise<string[]> => {
    const files: string[] = [];
    await checkProject(project, {
      operations: 10,
      onEvent: (event) => {
        if (event.type === 'log' && event.message.startsWith('compiled ')) files.push(event.message.split(' ')[1]);
      },
    });
    return files.sort();
  };
  const all = ['src/pool.c', 'src/table.c', 'test/driver.c'];
  expect(await compiled()).toEqual(all);
  expect(await compiled()).toEqual([]);
  appendFileSync(join(project, 'src/pool.h'), 'void pool_unmap(void *pool);\n');
  expect(await compiled()).toEqual(['src/pool.c', 'src/table.c']);
  writeFiles(project, { 'witcher.json': configFor({ ...TARGET, compileFlags: [...TARGET.compileFlags, '-DNDEBUG'] }) });
  expect(await compiled()).toEqual(all);
});

/** The IDs of the processes that run a program from below `parent`. */
function processesOf(parent: string): string[] {
  return readdirSync('/proc').filter((pid) => {
    try {
      return readlinkSync(`/proc/${pid}/exe`).startsWith(`${parent}/`);
    } catch {
      return false;
    }
  });
}

test.each([[[]], [['--plain']]])('Ctrl-C during validation leaves no process or scratch folder %j', async (flags) => {
  const scratch = temporaryFolder();
  const args = ['check', '--mode', 'exhaustive', '--jobs', '2', ...flags];
  const child = spawn(process.execPath, [CLI, ...args], {
    cwd: folder,
    env: { ...process.env, WITCHER_SCRATCH: scratch },
    // As in a terminal, the signal goes to the whole foreground group.
    detached: true,
  });
  onTestFinished(() => void child.kill());
  const closed = once(child, 'close');
  let stderr = '';
  child.stderr.on('data', (chunk) => (stderr += chunk));
  await vi.waitUntil(() => stderr.includes('Validating') && processesOf(folder).length > 0, { timeout: 240_000 });
  expect(readdirSync(scratch)).toHaveLength(1);

  process.kill(-child.pid!, 'SIGINT');
  await closed;
  expect(stderr).toContain('the check was cancelled');
  expect(child.exitCode).toBe(2);
  expect(readdirSync(scratch)).toEqual([]);
  // A killed process takes a moment to leave the process table.
  await expect.poll(() => processesOf(folder), { timeout: 60_000 }).toEqual([]);
});
