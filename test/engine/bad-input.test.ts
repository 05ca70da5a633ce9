// Whatever stops a check ends in status 2, with the cause, the place and what to do, and leaves the user's files alone.
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runCli } from './support/cli';
import { configFor, REPOSITORY, temporaryFolder, writeFiles } from './support/project';

/** A correct counter, with one more statement on line 11. It runs in the operation `add 2` only. */
function program(statement: string, pool = 'map_pool(path)'): string {
  return `#include <x86intrin.h>
#include "fixture.h"

void *witcher_open(const char *path) { return ${pool}; }

void witcher_apply(void *store, int argc, const char *const argv[]) {
  uint64_t *total = store;
  *total += atoi(argv[1]);
  persist(total);
  if (atoi(argv[1]) == 2) {
    ${statement}
  }
  witcher_printf("%lu", *total);
}
`;
}

const TARGET = { sources: ['counter.c'], compileFlags: ['-mclwb'], workload: { file: 'counter.wops' } };

const SOUND_PROJECT = {
  'fixture.h': readFileSync(join(REPOSITORY, 'test/fixtures/support/fixture.h'), 'utf8'),
  'counter.c': program(''),
  'counter.wops': 'add 1\nadd 2\nadd 3\n',
  'witcher.json': configFor(TARGET),
};

interface BadInput {
  name: string;
  /** These replace files of the sound project. */
  files?: Record<string, string>;
  args?: string[];
  env?: NodeJS.ProcessEnv;
  cause: RegExp;
  place: RegExp;
  advice: RegExp;
}

function pretend(property: 'platform' | 'arch', value: string): Pick<BadInput, 'files' | 'env'> {
  return {
    files: { 'pretend.cjs': `Object.defineProperty(process, '${property}', { value: '${value}' });` },
    env: { NODE_OPTIONS: '--require ./pretend.cjs' },
  };
}

const SECOND_OPERATION = /operation 2\b.*add 2/;

const BAD_INPUTS: BadInput[] = [
  {
    name: 'no clang on the path',
    env: { PATH: 'no-such-folder', WITCHER_CLANG: undefined },
    cause: /clang/,
    place: /path/i,
    advice: /install/i,
  },
  {
    name: 'a chosen clang that does not exist',
    env: { WITCHER_CLANG: './no-such-clang' },
    cause: /is not clang/,
    place: /no-such-clang/,
    advice: /install|WITCHER_CLANG/i,
  },
  {
    name: 'another operating system',
    ...pretend('platform', 'darwin'),
    cause: /Linux/,
    place: /darwin|macOS/,
    advice: /container|virtual machine|remote/i,
  },
  {
    name: 'another processor',
    ...pretend('arch', 'arm64'),
    cause: /x86-64/,
    place: /arm64/,
    advice: /container|virtual machine|remote/i,
  },
  {
    name: 'a compile error',
    files: { 'counter.c': program('undeclared++;') },
    cause: /undeclared identifier/,
    place: /counter\.c:11:5/,
    advice: /compileFlags/,
  },
  {
    name: 'a link error',
    files: { 'counter.c': program('void elsewhere(void); elsewhere();') },
    cause: /undefined.*elsewhere/,
    place: /counter\.c:11/,
    advice: /linkFlags/,
  },
  {
    name: 'a program with no driver',
    files: { 'counter.c': 'int counter;\n' },
    cause: /witcher_open/,
    place: /sources/,
    advice: /witcher_apply/,
  },
  {
    name: 'a folder with no witcher.json',
    files: { 'docs/notes.txt': '' },
    args: ['docs'],
    cause: /no witcher\.json/,
    place: /docs/,
    advice: /create|write|init/i,
  },
  {
    name: 'a witcher.json that is not JSON',
    files: { 'witcher.json': '{\n  "targets": {\n    "program" {}\n  }\n}\n' },
    cause: /colon/i,
    place: /witcher\.json:3:\d+/,
    advice: /correct|fix/i,
  },
  {
    name: 'a misspelt setting',
    files: { 'witcher.json': configFor({ modle: 'eadr', ...TARGET }) },
    cause: /modle/,
    place: /witcher\.json:4:\d+/,
    advice: /"model"/,
  },
  {
    name: 'an unknown model',
    files: { 'witcher.json': configFor({ model: 'arm', ...TARGET }) },
    cause: /model/,
    place: /witcher\.json:4:\d+/,
    advice: /x86.*fenced.*eadr/,
  },
  {
    name: 'sources that match no file',
    files: { 'witcher.json': configFor({ ...TARGET, sources: ['src/*.c'] }) },
    cause: /"src\/\*\.c" matches no/,
    place: /witcher\.json:[45]:\d+/,
    advice: /Correct/,
  },
  {
    name: 'a workload file that does not exist',
    files: { 'witcher.json': configFor({ ...TARGET, workload: { file: 'absent.wops' } }) },
    cause: /absent\.wops/,
    place: /witcher\.json/,
    advice: /relative|correct|create/i,
  },
  {
    name: 'a program that faults',
    files: { 'counter.c': program('*(volatile int *)NULL = 1;') },
    cause: /SIGSEGV/,
    place: SECOND_OPERATION,
    advice: /fix/i,
  },
  {
    name: 'a program that exits',
    files: { 'counter.c': program('exit(0);') },
    cause: /exit/,
    place: SECOND_OPERATION,
    advice: /fix/i,
  },
  {
    name: 'a program that spins',
    files: { 'counter.c': program('while (*(volatile uint64_t *)total) {}') },
    cause: /hang|hung|did not finish/,
    place: SECOND_OPERATION,
    advice: /fix/i,
  },
  {
    name: 'a program that waits for ever',
    files: { 'counter.c': program('pause();') },
    cause: /hang|hung|deadlock/,
    place: SECOND_OPERATION,
    advice: /fix/i,
  },
  {
    // Clocks and seeds are pinned; the processor's cycle counter cannot be.
    name: 'a program that differs between runs',
    files: { 'counter.c': program('witcher_printf("%llu ", __rdtsc());') },
    cause: /differ/,
    place: SECOND_OPERATION,
    advice: /Print only/,
  },
  {
    name: 'a program that never maps the pool',
    files: { 'counter.c': program('', 'calloc(1, 8)') },
    cause: /never/,
    place: /pool/,
    advice: /MAP_SHARED/,
  },
  {
    name: 'a workload that never stores to the pool',
    files: {
      'counter.c': program('').replace('*total += atoi(argv[1]);', ''),
    },
    cause: /never|no operation/,
    place: /pool/,
    advice: /witcher_apply/,
  },
  {
    name: 'a driver that prints with printf',
    files: { 'counter.c': program('').replace('witcher_printf', 'printf') },
    cause: /printed/,
    place: /witcher_apply/,
    advice: /witcher_printf/,
  },
];

/** The text and the time of every file that is not Witcher's own. */
function userFiles(folder: string): Record<string, unknown> {
  const names = readdirSync(folder, { recursive: true, encoding: 'utf8' }).filter((name) => !/^\.witcher\b/.test(name));
  return Object.fromEntries(
    names.map((name) => {
      const status = statSync(join(folder, name));
      return [name, status.isFile() ? [readFileSync(join(folder, name), 'utf8'), status.mtimeMs] : 'folder'];
    }),
  );
}

async function checkWith({ files, args = [], env }: Partial<BadInput>): ReturnType<typeof runCli> {
  const project = temporaryFolder();
  writeFiles(project, { ...SOUND_PROJECT, ...files });
  const before = userFiles(project);
  const result = await runCli(['check', ...args], project, env);
  expect(userFiles(project)).toEqual(before);
  return result;
}

test('the project that the cases spoil is sound', async () => {
  expect(await checkWith({})).toMatchObject({ status: 0, stdout: expect.stringMatching(/no bugs/i) });
});

test.for(BAD_INPUTS.map((input) => [input.name, input] as const))('%s', async ([, input]) => {
  const { status, stdout, stderr } = await checkWith(input);
  expect(status, stderr).toBe(2);
  expect(stderr).toMatch(input.cause);
  expect(stderr).toMatch(input.place);
  expect(stderr).toMatch(input.advice);
  expect(stderr).not.toMatch(/^\s+at .*\.js:\d+/m);
  expect(stderr).not.toMatch(/no bugs/i);
  expect(stdout).toBe('');
});
