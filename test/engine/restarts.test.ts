// A clean restart that changes an output is a bug with a place and a replay, and hides no other.
import { execFileSync } from 'node:child_process';
import { expect, onTestFinished, test } from 'vitest';
import { openReplay } from '../../engine';
import { runCli } from './support/cli';
import { findingOf, linesOf } from './support/findings';
import { checkProject } from './support/project';
import { variant } from './support/variants';

const OPERATIONS = 'insert 1 10; size; insert 2 20; query 1; query 2; size; insert 3 30; query 3';
const COMMAND = { driver: { kind: 'command', args: ['{pool}'] } };
const restarts = (macros: string[], operations = OPERATIONS, settings = {}) =>
  variant('restarts.c', macros, operations, settings);

test.for([
  ['library', [], {}],
  ['command', ['MAIN'], COMMAND],
] as const)('data outside the pool is shown at its store, with a %s driver', async ([, macros, settings]) => {
  const { directory, at } = restarts(['FORGETS', ...macros], OPERATIONS, settings);
  const { bugs, complete } = await checkProject(directory, { reproducers: true });
  expect(bugs.map(findingOf)).toMatchObject([{ kind: 'durability', unpersisted: [at('forgotten')] }]);
  expect(bugs[0]).toMatchObject({
    message: expect.stringMatching(/^`size` lives outside the pool/),
    restart: { cause: 'volatile' },
    witness: { isRestart: true, operation: { number: 1 }, mismatch: { actual: '0', expected: ['1'] } },
    reproducer: { lines: ['insert 1 10', 'size'] },
  });
  expect(linesOf(bugs[0].restart!.notes.map(({ location }) => location))).toEqual([at('reads the size')]);
  expect(complete).toBe(false);

  const session = await openReplay(directory, 'program');
  const replay = await session.replay({ bug: bugs[0].id }).finally(() => session.close());
  expect(replay).toMatchObject({ isRestart: true, mismatch: { operation: { text: 'size' }, actual: '0' } });
});

test('it shows though no read follows the store', async () => {
  const { directory, at } = restarts(['FORGETS'], 'size; insert 1 10; insert 2 20');
  const { bugs } = await checkProject(directory, { mode: 'quick' });
  expect(bugs.map(findingOf)).toMatchObject([{ unpersisted: [at('forgotten')] }]);
  expect(bugs[0].witness.mismatch).toMatchObject({ readBack: 'after-recovery', operation: { number: 1 } });
});

test('a command is read back too, and a replay and a debugger show the read', async () => {
  const { directory, at } = restarts(['REORDERS', 'MAIN'], 'query 1; insert 1 10', COMMAND);
  const { bugs } = await checkProject(directory);
  expect(bugs.map(findingOf)).toMatchObject([{ kind: 'ordering', persisted: [at('/* persisted')] }]);
  const session = await openReplay(directory, 'program');
  onTestFinished(() => session.close());
  const { state, mismatch, outputs } = await session.replay({ bug: bugs[0].id });
  expect(mismatch).toMatchObject({ readBack: 'after-recovery', actual: '0', expected: ['10', '-1'] });
  expect(outputs[0]).toMatchObject({ readBack: 'after-recovery', operation: { text: 'query 1' }, actual: '0' });
  const { program, args, cwd } = await session.debug(state);
  const said = execFileSync(program, ['--batch', ...args, '-ex', 'backtrace'], {
    cwd,
    encoding: 'utf8',
    stdio: 'pipe',
  });
  expect(said).toMatch(/breakpoint 2[^]*#0 .*main/);
});

test('an ordering bug beside it is found too, and both fail the check', async () => {
  const { directory, at } = restarts(['FORGETS', 'REORDERS']);
  const { bugs, warnings } = await checkProject(directory);
  expect(bugs.map(findingOf)).toMatchObject([
    { kind: 'ordering', persisted: [at('/* persisted')], unpersisted: [at('/* lost')] },
    { kind: 'durability', unpersisted: [at('forgotten')] },
  ]);
  expect(warnings).toMatchObject([{ kind: 'restart', message: expect.stringContaining('`size`') }]);
  const { status, stdout } = await runCli(['check', '--mode', 'quick'], directory);
  expect(status).toBe(1);
  expect(stdout).toContain('after a clean restart following operation 1, `insert 1 10`, `size` returned 0; expected 1');
});

test('a recovery that drops data is shown at its own store', async () => {
  const { directory, at } = restarts(['DROPS'], 'insert 1 10; insert 2 20; query 1; query 2');
  const { bugs } = await checkProject(directory);
  expect(bugs).toMatchObject([{ restart: { cause: 'recovery' } }]);
  expect(findingOf(bugs[0]).unpersisted).toEqual([at('drops')]);
});

test('a recovery that faults is shown where it does, and no crash is tried', async () => {
  const { directory, at } = restarts(['FAULTS']);
  const { bugs, warnings, stats } = await checkProject(directory);
  expect(bugs.map(findingOf)).toEqual([
    { kind: 'durability', symptom: 'fault', persisted: [], unpersisted: [at('faults')] },
  ]);
  expect(warnings).toMatchObject([{ kind: 'restart', message: expect.stringMatching(/no crash was tried/) }]);
  expect(stats.crashImages).toBe(1);
});

test('of several values that differ, the one that is printed is blamed', async () => {
  const { directory, at } = restarts(['CACHES'], 'insert 1 10; info');
  const { bugs } = await checkProject(directory, { mode: 'quick' });
  expect(bugs).toMatchObject([{ restart: { cause: 'recovery' } }]);
  expect(findingOf(bugs[0]).unpersisted).toEqual([at('set->starts++')]);
});

const WITH_INFO = 'insert 1 10; info; insert 2 20; info';

test.for([
  { mask: [], bugs: ['durability'] },
  { mask: [{ operation: 'query' }], bugs: ['durability'] },
  { mask: [{ operation: 'info', word: 4 }], bugs: ['durability'] },
  { mask: [{ operation: 'info' }, { operation: 'size' }], bugs: [], operations: `${WITH_INFO}; query 3` },
  { mask: [{ operation: 'info', word: 2 }], bugs: ['ordering'] },
  { mask: [{ operation: 'info', after: 'starts' }], bugs: ['ordering'] },
])('the mask $mask hides its words and no others', async ({ mask, bugs, operations = WITH_INFO }) => {
  const macros = bugs[0] === 'ordering' ? ['REORDERS'] : [];
  // The total does not tell a marked slot with no value from an empty one, but a later insert of its key does.
  const { directory } = restarts(macros, `${operations}; insert 1 7; info`, { mask });
  const report = await checkProject(directory);
  expect(report.bugs.map(({ kind }) => kind)).toEqual(bugs);
  expect(report.complete).toBe(bugs[0] !== 'durability');
});
