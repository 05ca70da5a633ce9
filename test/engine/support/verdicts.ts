// Gives images two verdicts: the replayer's and the reference's.
import { vi } from 'vitest';
import { analyse } from '../../../engine/check/analysis';
import { withJobs } from '../../../engine/check/check';
import type { CheckOptions } from '../../../engine/check/types';
import { imageId, type CrashImage } from '../../../engine/crash/image';
import { getOrCreate, spread, uniqueBy } from '../../../engine/support/collections';
import { FastJudge } from '../../../engine/validate/fast';
import type { Verdict } from '../../../engine/validate/oracles';
import type { PlainJudge } from '../../../engine/validate/plain';
import { checkProject } from './project';

type Judged = [image: CrashImage, verdict: Verdict];

async function compared(judged: Judged[], plain: PlainJudge) {
  const describe = ([image, verdict]: Judged): string => `${imageId(image)} ${verdict ?? 'passed'}`;
  const distinct = uniqueBy(judged, describe);
  const reference = await plain.judge(distinct.map(([image]) => image));
  return { fast: distinct.map(describe), plain: distinct.map(([image], i) => describe([image, reference[i]])) };
}

/** The replayer always judges every planned image. With `sample`, only that many are compared with the reference. */
export async function bothVerdicts(options: CheckOptions, sample = Infinity) {
  const [result] = await withJobs(options, async (job) => {
    const { plain, plan } = await analyse(job);
    const images = plan.kinds.flatMap((kind) => kind.images).sort((a, b) => a.operation - b.operation);
    const fast = new FastJudge(plain, job.options.jobs);
    const verdicts = await fast.judge(images).finally(() => fast.close());
    const judged = images.map((image, i): Judged => [image, verdicts[i]]);
    return { ...(await compared(spread(judged, sample), plain)), fellBack: fast.fellBack, images: images.length };
  });
  return result;
}

/** An ordinary check, in which each image that a replayer judged, planned or tried in shrinking, is judged again. */
export async function checkBothWays(directory: string, options: Partial<CheckOptions>) {
  const { judge, close } = FastJudge.prototype;
  const judged = new Map<FastJudge, Judged[]>();
  const totals = { fast: [] as string[], plain: [] as string[], fellBack: 0, images: 0 };
  const judging = vi.spyOn(FastJudge.prototype, 'judge').mockImplementation(async function (
    this: FastJudge,
    images,
    replayers,
  ) {
    const verdicts = await judge.call(this, images, replayers);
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
  try {
    return { report: await checkProject(directory, options), ...totals };
  } finally {
    judging.mockRestore();
    closing.mockRestore();
  }
}
