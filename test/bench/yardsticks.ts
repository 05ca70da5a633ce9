// What a check is compared with: the paper's way of validating, and building and running with no Witcher.
import { execFileSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { analyse } from '../../engine/check/analysis';
import { withJobs } from '../../engine/check/check';
import { loadConfig } from '../../engine/config/load';
import { assetPath } from '../../engine/support/assets';
import { spread } from '../../engine/support/collections';
import { environmentFor } from '../../engine/trace/environment';
import type { PlainJudge } from '../../engine/validate/plain';
import { formatOperation } from '../../engine/workload/wops';
import { loadWorkload } from '../../engine/workload/workload';

const RUNS = 20;
const IMAGES_A_RUN = 30;
const BARE_RUNS = 40;

/** More than any validator that starts a process for each image could reach on one core: a shell starts the program for
 * the second half of the workload, with no pool to copy, no oracle to run and nothing to compare. */
function bareRate({ runner, space }: PlainJudge): number {
  const folder = runner.scratch.take();
  const half = space.recording.operations.length >> 1;
  space.recording.poolBefore(half).save(join(folder, 'pool'));
  const env = { ...process.env, ...environmentFor(runner.executable, folder), WITCHER_FIRST: String(half) };
  const loop = `for run in ${'x '.repeat(BARE_RUNS)}; do "$0" || exit; done`;
  const started = performance.now();
  execFileSync('setarch', ['-R', 'sh', '-c', loop, runner.executable.program], { cwd: folder, env });
  return BARE_RUNS / ((performance.now() - started) / 1000);
}

/** Images a second under `--plain`, on evenly spaced runs of neighbouring images: neighbours share their rolled-back
 * oracle, as they do in a whole check, so the sample is not slower than the whole. */
export async function plainRates(directory: string, jobs: number): Promise<{ plain: number; bare: number }> {
  const [rates] = await withJobs({ directory, jobs }, async (job) => {
    const { plain, plan } = await analyse(job);
    const images = plan.kinds.flatMap((kind) => kind.images).sort((a, b) => a.operation - b.operation);
    const starts = spread([...images.keys()].slice(0, -IMAGES_A_RUN), RUNS);
    const sample = starts.flatMap((start) => images.slice(start, start + IMAGES_A_RUN));
    const started = performance.now();
    await plain.screen(sample);
    return { plain: sample.length / ((performance.now() - started) / 1000), bare: jobs * bareRate(plain) };
  });
  return rates;
}

export function plainBuildAndRunSeconds(directory: string): number {
  const [target] = loadConfig(directory).targets;
  const input = loadWorkload(target, {}).operations.map(formatOperation).join('\n');
  const sources = [...target.sources, join(__dirname, 'programs/plain-main.c')];
  const flags = [...target.compileFlags, '-g', `-I${join(assetPath('runtime'), 'include')}`, ...target.linkFlags];
  rmSync(join(directory, 'pool'), { force: true });
  const started = performance.now();
  execFileSync(process.env.WITCHER_CLANG ?? 'clang', [...sources, ...flags, '-o', 'plain'], { cwd: directory });
  execFileSync('./plain', ['pool'], { cwd: directory, input, env: { ...process.env, PMEM_IS_PMEM_FORCE: '1' } });
  return (performance.now() - started) / 1000;
}
