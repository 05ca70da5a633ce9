// What a check is compared with: the paper's way of validating, and building and running with no Witcher.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { analyse } from '../../engine/check/analysis';
import { withJobs } from '../../engine/check/check';
import { loadConfig } from '../../engine/config/load';
import { assetPath } from '../../engine/support/assets';
import { spread } from '../../engine/support/collections';
import { formatOperation } from '../../engine/workload/wops';
import { loadWorkload } from '../../engine/workload/workload';

const RUNS = 20;
const IMAGES_A_RUN = 30;

/** Images a second under `--plain`, on evenly spaced runs of neighbouring images: neighbours share their rolled-back
 * oracle, as they do in a whole check, so the sample is not slower than the whole. */
export async function plainRate(directory: string, jobs: number): Promise<number> {
  const [rate] = await withJobs({ directory, jobs }, async (job) => {
    const { plain, plan } = await analyse(job);
    const images = plan.kinds.flatMap((kind) => kind.images).sort((a, b) => a.operation - b.operation);
    const starts = spread([...images.keys()].slice(0, -IMAGES_A_RUN), RUNS);
    const sample = starts.flatMap((start) => images.slice(start, start + IMAGES_A_RUN));
    const started = performance.now();
    await plain.judge(sample);
    return sample.length / ((performance.now() - started) / 1000);
  });
  return rate;
}

export function plainBuildAndRunSeconds(directory: string): number {
  const [target] = loadConfig(directory).targets;
  const input = loadWorkload(target, {}).operations.map(formatOperation).join('\n');
  const sources = [...target.sources, join(__dirname, 'programs/plain-main.c')];
  const flags = [...target.compileFlags, '-g', `-I${join(assetPath('runtime'), 'include')}`, ...target.linkFlags];
  const started = performance.now();
  execFileSync(process.env.WITCHER_CLANG ?? 'clang', [...sources, ...flags, '-o', 'plain'], { cwd: directory });
  execFileSync('./plain', ['pool'], { cwd: directory, input, env: { ...process.env, PMEM_IS_PMEM_FORCE: '1' } });
  return (performance.now() - started) / 1000;
}
