// Gives every planned image of a project two verdicts: the replayer's and the reference's.
import { analyse } from '../../../engine/check/analysis';
import { withJobs } from '../../../engine/check/check';
import type { CheckOptions } from '../../../engine/check/types';
import { imageId } from '../../../engine/crash/image';
import { spread } from '../../../engine/support/collections';
import { FastJudge } from '../../../engine/validate/fast';

/** The replayer always judges every image. With `sample`, only that many are compared with the reference. */
export async function bothVerdicts(options: CheckOptions, sample = Infinity) {
  const [result] = await withJobs(options, async (job) => {
    const { plain, plan } = await analyse(job);
    const images = plan.kinds.flatMap((kind) => kind.images).sort((a, b) => a.operation - b.operation);
    const fast = new FastJudge(plain, job.options.jobs);
    const verdicts = await fast.judge(images).finally(() => fast.close());
    const chosen = spread([...images.keys()], sample);
    const reference = await plain.judge(chosen.map((i) => images[i]));
    return {
      fast: chosen.map((i) => `${imageId(images[i])} ${verdicts[i] ?? 'passed'}`),
      plain: chosen.map((i, k) => `${imageId(images[i])} ${reference[k] ?? 'passed'}`),
      fellBack: fast.fellBack,
      images: images.length,
    };
  });
  return result;
}
