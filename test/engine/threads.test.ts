// Groups of operations on threads: schedules, oracles, replays, and faults that need no crash.
import { cpSync, mkdtempSync, readFileSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { findFixes, openReplay, type Report, type TargetReport } from '../../engine';
import { formatFaultReplay } from '../../engine/cli/lanes-text';
import { formatReplay } from '../../engine/cli/replay-text';
import { replayFault } from '../../engine/replay/fault';
import { compareWithBaseline, failsCheck, failures } from '../../engine/report/baseline';
import { formatSarif } from '../../engine/report/sarif';
import { formatText } from '../../engine/report/text';
import { findingOf } from './support/findings';
import { fixtureProject, loadFixture, loadFixtures, type Fixture, type Variant } from './support/fixtures';
import { checkProject, configFor, lineOf, REPOSITORY, writeFiles } from './support/project';
import { checkBothWays } from './support/verdicts';

/** docs/threads.md gives the figure for 20. */
const SEEDS = Number(process.env.WITCHER_SEEDS ?? 1);
const OPERATIONS = SEEDS > 1 ? 200 : 40;

const reportOf = (target: TargetReport): Report => ({ formatVersion: 1, targets: [target] });

function projectWith(fixture: Fixture, variant: Variant, settings: object): string {
  const project = fixtureProject(fixture, variant);
  const { targets } = JSON.parse(readFileSync(join(project, 'witcher.json'), 'utf8')) as {
    targets: { program: object };
  };
  writeFiles(project, { 'witcher.json': configFor({ ...targets.program, ...settings }) });
  return project;
}

describe.for(loadFixtures().filter(({ name }) => name.startsWith('threads/')))('$name, once fixed', (fixture) => {
  test.for([2, 4])('stays clean on %i threads', { timeout: SEEDS * 300_000 }, async (threads) => {
    const project = projectWith(fixture, 'fixed', { workload: { operations: OPERATIONS, threads } });
    for (let seed = 1; seed <= SEEDS; seed++) {
      const report = await checkProject(project, { seed });
      expect(report, `seed ${seed}`).toMatchObject({ complete: true, bugs: [], concurrencyFaults: [] });
      expect(report.stats.crashImages).toBeGreaterThan(0);
    }
  });
});

describe('a bug that needs two threads', () => {
  const fixture = loadFixture('threads/unlock-before-persist.c');

  test('is absent with one, and found on four with the verdicts of fresh processes', async () => {
    const project = projectWith(fixture, 'buggy', { workload: { operations: 100 } });
    expect(await checkProject(project, { mode: 'exhaustive' })).toMatchObject({ complete: true, bugs: [] });

    const onFour = projectWith(fixture, 'buggy', { workload: { operations: 60, threads: 4 } });
    const { report, fast, plain, fellBack } = await checkBothWays(onFour, {});
    expect(report.bugs.map(findingOf)).toMatchObject([fixture.expected]);
    expect(fast).toEqual(plain);
    expect(fellBack).toBe(0);
  });

  test('is found beside crashes in creation and recovery', async () => {
    const project = projectWith(fixture, 'buggy', { crashIn: ['operations', 'creation', 'recovery'] });
    expect((await checkProject(project)).bugs.map(findingOf)).toMatchObject([fixture.expected]);
  });

  test('is found the same again, and replays identically 20 times, with its lanes and oracles', async () => {
    const project = fixtureProject(fixture, 'buggy');
    const { bugs } = await checkProject(project);
    const seen = new Set<string>();
    for (let checks = 0; checks < 2; checks++) {
      expect((await checkProject(project)).bugs).toEqual(bugs);
      const session = await openReplay(project, 'program');
      for (let time = 0; time < 10; time++) seen.add(formatReplay(await session.replay({ bug: bugs[0].id })));
      session.close();
    }
    expect(seen.size).toBe(1);
    const [text] = seen;
    expect(text).toMatch(/thread 1 +`insert 1 1001` +running\n +thread 2 +`query 1` +returned 1001\n/);
    expect(text).toMatch(/ 1 +store cell->value +\| +LOST .*\n +2 +\| +return .*\n +---- CRASH ----/);
    expect(text).toMatch(
      /Oracles tried \(3\)\n +`insert 1 1001`, then `query 1` +differs: there `query 1` returns 1001\n/,
    );
    expect(text).toMatch(/\n +`query 1` +ruled out: there `query 1` returns 0\n/);
  });
});

test('a fence that changes the schedules, and with them the outputs, is still a fix', async () => {
  const fixture = loadFixture('threads/anothers-fence.c');
  const directory = projectWith(fixture, 'buggy', { workload: { operations: 60, threads: 4 } });
  const { cured, remaining } = await findFixes({ directory, jobs: 1 });
  expect(cured).toMatchObject([{ edits: [{ title: 'Add `_mm_sfence()`' }] }]);
  expect(remaining).toEqual([]);
});

describe('operations that wait or race', () => {
  // One project, so that the program is compiled once.
  const project = realpathSync(mkdtempSync(join(tmpdir(), 'witcher-test-')));
  afterAll(() => rmSync(project, { recursive: true, force: true }));
  cpSync(join(REPOSITORY, 'test/engine/programs/threads.cpp'), join(project, 'threads.cpp'));
  cpSync(join(REPOSITORY, 'test/fixtures/support/fixture.h'), join(project, 'fixture.h'));
  const at = (text: string) => ({ file: 'threads.cpp', line: lineOf(join(project, 'threads.cpp'), text) });

  function check(group: string, times: number, last = 'get'): Promise<TargetReport> {
    const target = { sources: ['threads.cpp'], compileFlags: ['-mclwb', '-std=c++17'], workload: { file: 'w.wops' } };
    writeFiles(project, { 'w.wops': `${`${group}\n`.repeat(times)}${last}\n`, 'witcher.json': configFor(target) });
    return checkProject(project);
  }

  test.each([
    ['a read-write lock, a sleeping loop and a static', 'add || get || add-politely || add'],
    ['a condition variable, in an order that one thread cannot run', 'take || send 3'],
    ['clocks, random numbers and a wait that times out', 'roll || add || stall || roll'],
  ])('are clean with %s', async (_name, group) => {
    const report = await check(group, 6);
    expect(report).toMatchObject({ complete: true, bugs: [], concurrencyFaults: [] });
  });

  test('a lost update is a concurrency fault, and no crash bug', async () => {
    const report = await check('add-unlocked || add-unlocked', 8);
    const [fault] = report.concurrencyFaults ?? [];
    expect(report).toMatchObject({ complete: false, bugs: [], warnings: [{ kind: 'threads' }] });
    expect(report.concurrencyFaults).toMatchObject([{ symptom: 'wrong-output' }]);
    expect(fault.accesses[0]).toMatchObject({ ...at('// races'), role: 'store' });
    expect(fault.threads[0].output).toBe(fault.threads[1].output);
    expect(formatText(reportOf(report))).toContain('program: 1 concurrency fault, no crash bugs found');
    expect(formatSarif(reportOf(report))).toContain('"ruleId": "concurrency"');
    expect(failures(report).filter(failsCheck)).toHaveLength(1);
    expect(failures(compareWithBaseline(reportOf(report), reportOf(report)).targets[0]).filter(failsCheck)).toEqual([]);

    const replay = await replayFault(project, 'program', fault.id);
    expect(replay).toMatchObject({ threads: fault.threads, mismatch: fault.mismatch, orders: 2 });
    expect(replay.accesses.map(({ role }) => role)).toEqual(['load', 'load', 'store', 'store']);
    expect(formatFaultReplay(replay)).toMatch(/\n +\| +store pool->counter +threads.cpp:/);
  });

  test('a race in volatile memory, which a restart would hide, is traced to its store', async () => {
    const { concurrencyFaults } = await check('ticket || ticket', 8, 'tickets');
    expect(concurrencyFaults).toMatchObject([{ mismatch: { operation: { text: 'tickets' } } }]);
    expect(concurrencyFaults?.[0].accesses[0]).toMatchObject(at('// races in volatile memory'));
  });

  test('a deadlock shows where each thread stands', async () => {
    const { concurrencyFaults } = await check('add-forwards || add-backwards', 4);
    const inner = at('std::unique_lock inner');
    expect(concurrencyFaults).toMatchObject([
      { mismatch: { symptom: 'hang', cause: 'deadlock' }, accesses: [inner, inner] },
    ]);
  });

  test.each([
    ['an output that varies', 'add || pid', 'nondeterministic'],
    ['a wait that fails without threads too', 'take || take', 'program-failed'],
  ])('%s is refused, and is no fault', async (_name, group, code) => {
    await expect(check(group, 1)).rejects.toMatchObject({ code });
  });
});
