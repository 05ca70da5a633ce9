// The command driver: programs with their own main, however they read, print, open and close.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { openReplay } from '../../engine';
import { findingOf } from './support/findings';
import { checkProject, configFor, lineOf, REPOSITORY, writeFiles } from './support/project';
import { bothVerdicts } from './support/verdicts';

const read = (file: string): string => readFileSync(join(REPOSITORY, 'test', file), 'utf8');

const MARKS = { begin: 'before', end: 'after' };
const NUMBERED = '{pool} {workload} {first} {skip} {output}';
const WORKLOAD = 'query 1; insert 1 11; query 1; insert 2 22; query 2; delete 1; query 1';

interface Command {
  args: string;
  source?: string;
  marks?: object;
  flags?: string[];
  crashIn?: string[];
}

/** One folder for all the tests, so that most find their objects compiled. */
const directory = realpathSync(mkdtempSync(join(tmpdir(), 'witcher-test-')));
afterAll(() => rmSync(directory, { recursive: true, force: true }));

function project({ args, source = 'command.c', marks, flags = [], crashIn }: Command): string {
  writeFiles(directory, {
    [source]: read(`engine/programs/${source}`),
    'command.h': read('engine/programs/command.h'),
    'fixture.h': read('fixtures/support/fixture.h'),
    'workload.wops': WORKLOAD.replaceAll('; ', '\n'),
    'witcher.json': configFor({
      sources: [source],
      compileFlags: ['-mclwb', ...flags],
      driver: { kind: 'command', args: args.split(' '), ...marks },
      workload: { file: 'workload.wops' },
      crashIn,
    }),
  });
  return directory;
}

/** `plain` marks those that a replayer cannot run. */
const STYLES: Record<string, Command & { plain?: boolean }> = {
  'fgets, with numbered prompts': { args: 'prompting {pool}' },
  'scanf, looking past the line': { args: 'scanning {pool}' },
  'read and write': { args: 'unbuffered {pool}' },
  'a pool that the first operation opens': { args: 'lazy {pool}', plain: true },
  'files in place of the standard streams': { args: 'reopening {pool} {workload} {output}' },
  'a numbered workload': { args: `numbered ${NUMBERED}` },
  'a numbered workload, with begin and end': { args: `numbered ${NUMBERED}`, marks: MARKS, flags: ['-O2'] },
  'outputs that hold the number of their line': { args: `numbering ${NUMBERED}`, marks: { end: 'after' }, plain: true },
  'a workload read all at once': { args: 'slurping {pool} {workload}', marks: { begin: 'before' }, plain: true },
  'cin and cout': { source: 'command.cpp', args: '{pool}' },
  'ifstream and ofstream': { source: 'command.cpp', args: '{pool} {workload} {output}' },
};

test.for(Object.entries(STYLES))('%s: only the two bad images fail, with or without a replayer', async ([, style]) => {
  const { fast, plain, fellBack, images } = await bothVerdicts({ directory: project(style) });
  expect(plain.filter((verdict) => !verdict.endsWith('passed'))).toHaveLength(2);
  expect(fast).toEqual(plain);
  expect(fellBack).toBe(style.plain ? images : 0);
});

test.for([
  ['prompting {pool}', []],
  ['lazy {pool}', [{ kind: 'crash-in', message: expect.stringContaining('opens its pool inside an operation') }]],
] as const)('`%s` has its creation and recovery crashed, or a warning that says why not', async ([args, warnings]) => {
  const report = await checkProject(project({ args, crashIn: ['creation', 'recovery'] }), { mode: 'quick' });
  expect(report).toMatchObject({ bugs: [], complete: warnings.length === 0, warnings });
});

test.for(['fgets, with numbered prompts', 'a numbered workload, with begin and end'])(
  '%s: the bug is found at its line, and is gone once fixed',
  async (name) => {
    const report = await checkProject(project(STYLES[name]));
    const at = (text: string): string[] => [`command.h:${lineOf(join(directory, 'command.h'), text)}`];
    expect(report).toMatchObject({ complete: true, warnings: [] });
    expect(report.bugs.map(findingOf)).toEqual([
      { kind: 'ordering', symptom: 'wrong-output', persisted: at('valid = 1'), unpersisted: at('value = value') },
    ]);

    const { stats } = await checkProject(project({ ...STYLES[name], flags: ['-DFIXED'] }), { mode: 'exhaustive' });
    expect(stats.crashImages).toBeGreaterThan(0);
    expect(stats.mismatchingImages).toBe(0);
  },
);

test.for([
  {
    name: 'reading ahead with no begin and end',
    args: 'slurping {pool} {workload}',
    message: /no operation stored to NVM or printed anything/,
    advice: /reads ahead.*"begin" and "end"/,
  },
  {
    name: 'an operation with no call of begin',
    args: 'forgetful {pool} {workload}',
    marks: MARKS,
    message: /no call of "begin"/,
    advice: /once for each operation/,
  },
  { name: 'too few arguments', args: 'prompting', message: /status 64.*start-up\n.*usage: command/, advice: /"args"/ },
  { name: 'no {workload} where it is read', args: 'other {pool}', message: /before it read/, advice: /standard input/ },
  { name: 'a pool of its own choosing', args: 'prompting elsewhere', message: /no shared mapping/, advice: /\{pool\}/ },
])('$name is refused', async ({ message, advice, ...command }) => {
  await expect(checkProject(project(command))).rejects.toMatchObject({
    message: expect.stringMatching(message),
    advice: expect.stringMatching(advice),
  });
});

test('outputs that count from the start are a bug at the count', async () => {
  const { bugs } = await checkProject(project({ args: 'counting {pool}' }));
  expect(bugs.filter(({ restart }) => restart)).toMatchObject([
    {
      restart: { cause: 'volatile' },
      message: expect.stringMatching(/^`done`/),
      advice: expect.stringMatching(/"mask"/),
    },
  ]);
});

test('a bug replays, gdb stops at the operation that shows it, and the program still runs alone', async () => {
  const [bug] = (await checkProject(project(STYLES['fgets, with numbered prompts']))).bugs;
  const session = await openReplay(directory, 'program');
  try {
    const { mismatch, state } = await session.replay({ bug: bug.id });
    expect(mismatch).toMatchObject({ operation: { text: 'query 1' }, actual: '1', expected: ['12', '0'] });
    const { program, args, cwd } = await session.debug(state);
    const text = execFileSync(program, [...args, '--batch', '-ex', 'print line'], { cwd, encoding: 'utf8' });
    expect(text).toMatch(/prompting \(.*command\.c[^]*= "query 1\\n/);

    // Outside a check the runtime is inert: the program sums up, and its random numbers are glibc's.
    const run = (style: string, input?: string): string =>
      execFileSync(join(cwd, 'program'), [style, 'own-pool'], { cwd, input, encoding: 'utf8' });
    expect(run('prompting', 'insert 1 4\n')).toBe('created own-pool\n[0]> 5\n[1]> 1 operations\n');
    expect(run('random')).toBe('1804289383\n0 operations\n');
  } finally {
    session.close();
  }
});
