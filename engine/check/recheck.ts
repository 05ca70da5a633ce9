// A net under the shortcuts: some of the images that they passed are judged again in fresh processes.
import { uniformInt } from 'pure-rand/distribution/uniformInt';
import { mersenne } from 'pure-rand/generator/mersenne';
import type { Mode } from '../config/schema';
import type { CrashImage } from '../crash/image';
import type { ImageKind } from '../crash/plan';
import type { PlainJudge } from '../validate/plain';

const LEAST: Record<Mode, number> = { quick: 3, full: 8, exhaustive: 8 };
const MOST = 64;
const IMAGES_FOR_ONE_MORE = 2000;

/** One image of a kind before a second of any, and last of all the clean restarts, which lose nothing. */
export function sampleOfPassed(passed: Map<ImageKind, CrashImage[]>, mode: Mode, seed: number): CrashImage[] {
  const random = mersenne(seed);
  const takeFrom = <T>(values: T[]): T => values.splice(uniformInt(random, 0, values.length - 1), 1)[0];
  const total = [...passed.values()].reduce((sum, { length }) => sum + length, 0);
  const size = Math.min(MOST, LEAST[mode] + Math.floor(total / IMAGES_FOR_ONE_MORE));
  const sample: CrashImage[] = [];
  for (const isRestart of [false, true]) {
    let kinds = [...passed].flatMap(([{ shape }, images]) =>
      (shape === 'restart') === isRestart ? [[...images]] : [],
    );
    while (kinds.length > 0 && sample.length < size) {
      for (const left = [...kinds]; left.length > 0 && sample.length < size;) sample.push(takeFrom(takeFrom(left)));
      kinds = kinds.filter(({ length }) => length > 0);
    }
  }
  return sample;
}

/** The first of them that does not pass there. */
export async function findDisagreement(plain: PlainJudge, sample: CrashImage[]): Promise<CrashImage | undefined> {
  const verdicts = await plain.wait(sample);
  return sample.find((_, i) => verdicts[i] !== undefined);
}
