// What the search tries, how --depth bounds it, and what a check says of both.
import { expect, test } from 'vitest';
import { describeSearch } from '../../engine';
import { analyse } from '../../engine/check/analysis';
import { withJobs } from '../../engine/check/check';
import { imageId } from '../../engine/crash/image';
import { planImages } from '../../engine/crash/plan';
import { runCli } from './support/cli';
import { checkProject } from './support/project';
import { variant } from './support/variants';

const wide = (macros: string[], settings = {}, operations = 'fill 1; sum') =>
  variant('wide.c', macros, operations, settings).directory;

test('a state that no invariant points at is tried where a crash point has few', async () => {
  const { bugs, stats } = await checkProject(wide(['LINES=6', 'PAIR']));
  expect(bugs).toHaveLength(1);
  // All mixes of six lines but the empty one, which is the state before; and a clean restart.
  expect(stats).toMatchObject({ crashImages: 64, feasibleStates: 64, mismatchingImages: 1 });
});

test('beyond the depth the report says what was left, and --depth takes it in', async () => {
  const directory = wide(['LINES=8']);
  const report = await checkProject(directory);
  expect(report).toMatchObject({ complete: true, search: { depth: 64, sampledCrashPoints: 1 } });
  expect(report.stats.crashImages).toBeGreaterThan(2 * 8);
  expect(report.stats.crashImages).toBeLessThan(64);
  expect(Math.abs(report.stats.feasibleStates! - 256)).toBeLessThan(16);
  expect(describeSearch(report)).toMatch(/^tried \d+ of about 2\d\d states .*not tried: .* over 64 states \(--depth\)/);

  const { stdout, status } = await runCli(['check', '--depth', '256'], directory);
  expect(status).toBe(0);
  expect(stdout).toContain(
    '\n  tried all 256 states that a crash in operations can leave; not tried: crashes in creation or recovery ("crashIn"); other workloads\n',
  );
  expect((await runCli(['check', '--depth', '0'], directory)).stderr).toMatch(/whole number from 1/);
});

test('quick takes the head of each kind of full, and a long loop is thinned', async () => {
  const directory = wide(['LINES=10000', 'EACH'], {}, 'fill 1; sum');
  await withJobs({ directory }, async (job) => {
    const { plain, invariants, plan } = await analyse(job);
    const quick = planImages(plain.space, plain.operations, invariants, { mode: 'quick' });
    const heads = plan.kinds.flatMap(({ images, head }) => images.slice(0, head).map(imageId));
    expect(quick.kinds.flatMap(({ images }) => images.map(imageId))).toEqual(heads);
    const planned = plan.kinds.flatMap(({ images }) => images).length;
    expect(heads.length).toBeLessThan(50);
    expect(planned).toBeLessThan(5000);
    expect([planned + plan.search.thinnedImages, plan.feasibleStates]).toEqual([10_001, 10_001]);
  });
});

test('a check with no image says why', async () => {
  const report = await checkProject(wide(['LINES=2'], { crashIn: ['recovery'] }));
  expect(report.stats.crashImages).toBe(0);
  expect(describeSearch(report)).toMatch(
    /^no crash image was tried: "crashIn" leaves out operations, and recovery stores nothing/,
  );
});
