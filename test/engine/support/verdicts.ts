// Gives images two verdicts: the replayer's and the reference's.
import { vi } from 'vitest';
import { analyse } from '../../../engine/check/analysis';
import { withJobs } from '../../../engine/check/check';
import * as recheck from '../../../engine/check/recheck';
import type { CheckOptions } from '../../../engine/check/types';
import { imageId, type CrashImage } from '../../../engine/crash/image';
import { getOrCreate, spread, uniqueBy } from '../../../engine/support/collections';
import { FastJudge } from '../../../engine/validate/fast';
import type { Screening } from '../../../engine/validate/judge';
import type { PlainJudge } from '../../../engine/validate/plain';
import { checkProject } from './project';

type Judged = [image: CrashImage, verdict: Screening];

/** A slow image has no verdict of the replayer's. One that it shows to hang must outlast a short limit outside too. */
async function compared(judged: Judged[], plain: PlainJudge) {
  const describe = ([image, verdict]: Judged): string => `${imageId(image)} ${verdict ?? 'passed'}`;
  const distinct = uniqueBy(judged, describe).filter(([, verdict]) => verdict !== 'slow');
  const screenings = await plain.screen(distinct.map(([image]) => image));
  const reference: Screening[] = [];
  for (const [i, [image, verdict]] of distinct.entries()) {
    if (screenings[i] !== 'slow') reference.push(screenings[i]);
    else reference.push(verdict === 'hang' ? verdict : (await plain.wait([image]))[0]);
  }
  return { fast: distinct.map(describe), plain: distinct.map(([image], i) => describe([image, reference[i]])) };
}

/** The replayer always judges every planned image. With `sample`, only that many are compared with the reference. */
export async function bothVerdicts(options: CheckOptions, sample = Infinity) {
  const [result] = await withJobs(options, async (job) => {
    const { plain, plan } = await analyse(job);
    const images = plan.kinds.flatMap((kind) => kind.images).sort((a, b) => a.operation - b.operation);
    const fast = new FastJudge(plain, job.options.jobs);
    const verdicts = await fast.screen(images).finally(() => fast.close());
    const judged = images.map((image, i): Judged => [image, verdicts[i]]);
    return { ...(await compared(spread(judged, sample), plain)), fellBack: fast.fellBack, images: images.length };
  });
  return result;
}

/** An ordinary check, in which each image that a replayer judged, planned or tried in shrinking, is judged again. */
export async function checkBothWays(directory: string, options: Partial<CheckOptions>) {
  const { screen, close } = FastJudge.prototype;
  const judged = new Map<FastJudge, Judged[]>();
  const totals = { fast: [] as string[], plain: [] as string[], fellBack: 0, images: 0 };
  const judging = vi.spyOn(FastJudge.prototype, 'screen').mockImplementation(async function (
    this: FastJudge,
    images,
    replayers,
  ) {
    const verdicts = await screen.call(this, images, replayers);
    getOrCreate(judged, this, () => []).push(...images.map((image, i): Judged => [image, verdicts[i]]));
    return verdicts;
  });
  // The program and its pools last only as long as the check.
  const closing = vi.spyOn(FastJudge.prototype, 'close').mockImplementation(async function (this: FastJudge) {
    await close.call(this);
    const own = judged.get(this) ?? [];
    const { fast, plain } = await compared(own, this['plain']);
    totals.fast.push(...fast);
    totals.plain.push(...plain);
    totals.fellBack += this.fellBack;
    totals.images += own.length;
  });
  // That takes in the sample which the check would judge again itself.
  const sampling = vi.spyOn(recheck, 'sampleOfPassed').mockReturnValue([]);
  try {
    return { report: await checkProject(directory, options), ...totals };
  } finally {
    judging.mockRestore();
    closing.mockRestore();
    sampling.mockRestore();
  }
}
