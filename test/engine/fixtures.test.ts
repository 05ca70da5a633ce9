// Each program in test/fixtures has exactly the bug that its comments mark, and none once it is built with -DFIXED.
// Each image of its full checks gets the same verdict from the replayer as from a fresh process.
// Its bug has a reproducer of at most 10 operations.
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import type { TargetReport } from '../../engine';
import * as plan from '../../engine/crash/plan';
import { findingOf, linesOf } from './support/findings';
import { fixtureProject, loadFixtures, type Fixture } from './support/fixtures';
import { checkProject } from './support/project';
import { checkBothWays } from './support/verdicts';

/** They do what restoring memory cannot undo, so every image must go to a fresh process. */
const UNSUITED = /helper-thread|log-file|pread-recovery/;

async function checkInFull(fixture: Fixture, project: string): Promise<TargetReport> {
  const { report, fast, plain, fellBack, images } = await checkBothWays(project, { mode: 'full', reproducers: true });
  expect(fast).toEqual(plain);
  // The images of creation and recovery never go to a replayer.
  const isInOpening = fixture.settings['crash-in'] !== undefined;
  expect(plain.length).toBeGreaterThanOrEqual(isInOpening ? 1 : report.stats.crashImages);
  expect(plain.some((verdict) => !verdict.endsWith('passed'))).toBe(report.bugs.length > 0 && !isInOpening);
  if (UNSUITED.test(fixture.name)) expect(fellBack).toBe(images);
  else expect(fellBack).toBe(0);
  return report;
}

/** Exhaustive mode only adds images to those of full mode. Where it would add none, the one check is that of both. */
async function checkInBothModes(
  fixture: Fixture,
  project: string,
): Promise<Record<'full' | 'exhaustive', TargetReport>> {
  const planning = vi.spyOn(plan, 'planImages');
  onTestFinished(() => planning.mockRestore());
  const full = await checkInFull(fixture, project);
  // The later calls plan for the reproducer.
  const everyImage = planning.mock.calls
    .slice(0, 1)
    .flatMap(
      ([space, workload, invariants]) => plan.planImages(space, workload, invariants, { mode: 'exhaustive' }).kinds,
    )
    .flatMap((kind) => kind.images);
  const addsNone = !fixture.settings['crash-in'] && everyImage.length === full.stats.crashImages;
  return { full, exhaustive: addsNone ? full : await checkProject(project, { mode: 'exhaustive' }) };
}

describe.for(loadFixtures().map((fixture) => [fixture.name, fixture] as const))('%s', ([, fixture]) => {
  const { rule, 'correct-under': otherModel } = fixture.settings;

  test('has the marked bug, in full as in exhaustive mode', async () => {
    const { full, exhaustive } = await checkInBothModes(fixture, fixtureProject(fixture, 'buggy'));
    const findings = full.bugs.map(findingOf);
    expect(findings).toMatchObject([fixture.expected]);
    expect(full).toMatchObject({ complete: true, warnings: [] });

    const [bug] = full.bugs;
    expect(bug.witness.crashIn).toBe(fixture.settings['crash-in']);
    expect(bug.reproducer?.operations).toBeLessThanOrEqual(10);
    if (rule) expect(bug.invariant?.rule).toBe(rule);
    if (fixture.callers) {
      expect(linesOf(bug.persisted[0].callers.filter(({ file }) => file === fixture.file))).toEqual(fixture.callers);
    }
    expect(exhaustive.bugs.map(findingOf)).toMatchObject([fixture.expected]);
  });

  test('has no bug once fixed', async () => {
    const { full, exhaustive } = await checkInBothModes(fixture, fixtureProject(fixture, 'fixed'));
    expect(full).toMatchObject({ bugs: [], complete: true, warnings: [] });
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
