// How many crash states the exhaustive tools would try on the same trace (the paper's section 6.5).
import type { TestSpacePoint } from '../report/types';
import { spread } from '../support/collections';
import type { CrashSpace } from './image';
import type { ImageKind } from './plan';
import { NEVER, type Simulation } from './simulation';

const POINTS = 100;

/** The counts pass any number's range, so they are kept as base-10 logarithms. */
function logOfSum(a: number, b: number): number {
  const high = Math.max(a, b);
  return high === -Infinity ? high : high + Math.log10(1 + 10 ** (Math.min(a, b) - high));
}

function logOfFactorial(count: number): number {
  let sum = 0;
  for (let factor = 2; factor <= count; factor++) sum += Math.log10(factor);
  return sum;
}

/** Yat, at each crash point, tries every choice of how many of each line's pending stores persisted. */
function yatStates(simulation: Simulation): number {
  const pending = new Map<number, number>();
  const byDeadline = simulation.pieces.toSorted((a, b) => Math.sign(a.durableAt - b.durableAt) || 0);
  let [product, total, written, durable] = [0, -Infinity, 0, 0];
  const change = (lane: number, by: number): void => {
    const count = pending.get(lane) ?? 0;
    pending.set(lane, count + by);
    product += Math.log10((count + by + 1) / (count + 1));
  };
  for (const point of simulation.crashPoints()) {
    for (; simulation.pieces[written]?.step < point; written++) change(simulation.pieces[written].lane, 1);
    for (; byDeadline[durable]?.durableAt < point; durable++) change(byDeadline[durable].lane, -1);
    if (written > durable) total = logOfSum(total, product);
  }
  return total;
}

/** pmreorder, at each fence, tries every order of the stores flushed for it. It knows nothing of cache lines. */
function pmreorderStates({ pieces }: Simulation): number {
  const flushed = new Map<number, number>();
  for (const { durableAt } of pieces)
    if (durableAt !== NEVER) flushed.set(durableAt, (flushed.get(durableAt) ?? 0) + 1);
  return [...flushed.values()].map(logOfFactorial).reduce(logOfSum, -Infinity);
}

export function testSpace(space: CrashSpace, kinds: ImageKind[], operations: number): TestSpacePoint[] {
  const ours = new Uint32Array(space.recording.operations.length);
  for (const { images } of kinds) for (const { operation } of images) ours[operation]++;
  const rounded = (logarithm: number): number => Math.round(Math.max(0, logarithm) * 1000) / 1000;
  let [witcher, yat, pmreorder] = [0, -Infinity, -Infinity];
  const points = space.recording.operations.slice(0, operations).map(({ path }, index) => {
    if (path.stores.length > 0) {
      const simulation = space.simulate(index);
      witcher += ours[index];
      yat = logOfSum(yat, yatStates(simulation));
      pmreorder = logOfSum(pmreorder, pmreorderStates(simulation));
    }
    return {
      operations: index + 1,
      witcher: rounded(Math.log10(witcher)),
      yat: rounded(yat),
      pmreorder: rounded(pmreorder),
    };
  });
  return spread(points, POINTS);
}
