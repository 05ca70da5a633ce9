// How validation hands out its work, with a judge and a collector that answer when the test says so.
import { expect, test } from 'vitest';
import type { BugCollector, Failure } from '../../engine/check/bug-collector';
import { validateKinds } from '../../engine/check/validation';
import { losing, type CrashImage } from '../../engine/crash/image';
import type { ImageKind } from '../../engine/crash/plan';
import type { Verdict } from '../../engine/validate/oracles';

const IMAGES = 200;
const turn = () => new Promise(setImmediate);

/** The even operations make one kind and the odd ones another. */
function start(failing: number[]) {
  const images = Array.from({ length: IMAGES }, (_, operation) => losing(operation, 1, []));
  const kinds = [0, 1].map((rest) => ({ images: images.filter((_, i) => i % 2 === rest), head: 3 }) as ImageKind);
  const verdictOf = ({ operation }: CrashImage): Verdict => (failing.includes(operation) ? 'fault' : undefined);
  const parts: (() => void)[] = [];
  const explanations: (() => void)[] = [];
  const seen = { failures: [] as number[], judged: [] as number[], progress: [] as number[], announced: 0 };
  const [mismatching, explained] = [new Set<ImageKind>(), new Set<ImageKind>()];
  const judge = (part: CrashImage[]) =>
    new Promise<Verdict[]>((resolve) => {
      seen.judged.push(...part.map(({ operation }) => operation));
      parts.push(() => resolve(part.map(verdictOf)));
    });
  const collector = {
    add: (kind: ImageKind, { image }: Failure) => {
      mismatching.add(kind);
      seen.failures.push(image.operation);
    },
    unexplained: () => [...mismatching].filter((kind) => !explained.has(kind)),
    explain: (kind: ImageKind) => new Promise((resolve) => explanations.push(() => resolve(explained.add(kind)))),
  } as unknown as BugCollector;
  const options = {
    jobs: 2,
    deadline: Infinity,
    onProgress: (done: number) => seen.progress.push(done),
    onBugsChanged: () => seen.announced++,
  };
  return {
    parts,
    explanations,
    seen,
    options,
    result: validateKinds(kinds, { screen: judge, wait: judge }, collector, options),
  };
}

async function answerAll(take: () => (() => void) | undefined) {
  for (let answer; (answer = take()); await turn()) answer();
}

test('every image is judged once, and failures are collected in order although later parts end first', async () => {
  const { parts, explanations, seen, result } = start([2, 11, 150]);
  expect(parts).toHaveLength(2);
  await answerAll(() => parts.pop() ?? explanations.pop());
  expect(await result).toMatchObject({ done: IMAGES, total: IMAGES });
  expect(seen.judged).toEqual([...Array(IMAGES).keys()]);
  expect(seen.failures).toEqual([2, 11, 150]);
  expect(seen.progress).toEqual(seen.progress.toSorted((a, b) => a - b));
});

test('one job keeps judging while images are left, and each kind is explained once', async () => {
  const { parts, explanations, seen, result } = start([2, 3]);
  parts.shift()?.();
  await turn();
  while (seen.judged.length < IMAGES) {
    expect([parts.length, explanations.length]).toEqual([1, 1]);
    parts.shift()?.();
    await turn();
  }
  await answerAll(() => parts.shift());
  expect([seen.progress.at(-1), explanations.length, seen.announced]).toEqual([IMAGES, 2, 0]);
  await answerAll(() => explanations.shift());
  await result;
  expect(seen.announced).toBe(2);
});

test('past the deadline no part starts, but those under way count and their bugs are explained', async () => {
  const { parts, explanations, seen, options, result } = start([11]);
  const underWay = seen.judged.length;
  options.deadline = 0;
  await answerAll(() => parts.pop() ?? explanations.pop());
  expect(await result).toMatchObject({ done: underWay, total: IMAGES });
  expect(underWay).toBeLessThan(IMAGES);
  expect(seen.announced).toBe(1);
});
