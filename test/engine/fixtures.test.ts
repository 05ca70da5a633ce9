// Each program in test/fixtures has exactly the bug that its comments mark, and none once it is built with -DFIXED.
import { describe, expect, test } from 'vitest';
import { findingOf, linesOf } from './support/findings';
import { fixtureProject, loadFixtures } from './support/fixtures';
import { checkProject } from './support/project';

describe.for(loadFixtures().map((fixture) => [fixture.name, fixture] as const))('%s', ([, fixture]) => {
  const { rule, 'correct-under': otherModel } = fixture.settings;

  test('has the marked bug, in full as in exhaustive mode', async () => {
    const project = fixtureProject(fixture, 'buggy');
    const full = await checkProject(project, { mode: 'full' });
    const findings = full.bugs.map(findingOf);
    expect(findings).toMatchObject([fixture.expected]);
    expect(full).toMatchObject({ complete: true, warnings: [] });

    const [bug] = full.bugs;
    if (rule) expect(bug.invariant?.rule).toBe(rule);
    if (fixture.callers) {
      expect(linesOf(bug.persisted[0].callers.filter(({ file }) => file === fixture.file))).toEqual(fixture.callers);
    }

    const exhaustive = await checkProject(project, { mode: 'exhaustive' });
    expect(exhaustive.bugs.map(findingOf)).toMatchObject([fixture.expected]);
  });

  test('has no bug once fixed', async () => {
    const project = fixtureProject(fixture, 'fixed');
    expect(await checkProject(project, { mode: 'full' })).toMatchObject({ bugs: [], complete: true, warnings: [] });

    const exhaustive = await checkProject(project, { mode: 'exhaustive' });
    expect(exhaustive.bugs).toEqual([]);
    expect(exhaustive.stats.mismatchingImages).toBe(0);
    expect(exhaustive.stats.crashImages).toBeGreaterThan(0);
  });

  if (otherModel) {
    test(`needs no fix under ${otherModel}`, async () => {
      const report = await checkProject(fixtureProject(fixture, 'buggy'), { mode: 'exhaustive', model: otherModel });
      expect(report.bugs).toEqual([]);
      expect(report.stats.crashImages).toBeGreaterThan(0);
    });
  }
});
