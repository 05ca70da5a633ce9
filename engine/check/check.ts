// Checks the targets of a witcher.json.
import { existsSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import path from 'node:path';
import { loadConfig, selectTargets, type Target } from '../config/load';
import { findToolchain } from '../instrument/toolchain';
import { FORMAT_VERSION, type Report, type TargetReport } from '../report/types';
import { SourceIndex } from '../source/source-index';
import { asMachineFault, throwIfCancelled, WitcherError } from '../support/errors';
import { Scratch } from '../trace/scratch';
import { Job } from './analysis';
import { checkTarget } from './check-target';
import type { CheckOptions } from './types';
import { WorkFolder } from './work-folder';

/** A report names a reproducer from the folder of witcher.json, and that name is to work from anywhere. */
function withWorkload(target: Target, name: string | undefined): Target {
  if (name === undefined) return target;
  const file = [path.resolve(name), path.resolve(target.directory, name)].find((each) => existsSync(each));
  if (!file) throw new WitcherError('bad-usage', `there is no file ${name}`, 'Give --workload a .wops file.');
  return { ...target, workload: { file, seed: target.workload.seed } };
}

/** Calls `use` with a job for each target. What it does not publish is removed afterwards. */
export async function withJobs<T>(
  options: CheckOptions,
  use: (job: Job, publish: () => void) => Promise<T>,
): Promise<T[]> {
  const deadline = performance.now() + (options.timeLimit ?? Infinity) * 1000;
  const config = loadConfig(options.directory);
  const targets = selectTargets(config, options.target).map((target) => withWorkload(target, options.workload));
  const jobs = options.jobs ?? availableParallelism();
  const results: T[] = [];
  const work = new WorkFolder(config.directory);
  const scratch = new Scratch();
  try {
    for (const [index, target] of targets.entries()) {
      const toolchain = await findToolchain(options.compiler, target);
      const run = work.startRun();
      const published = { yes: false };
      // Each target gets an equal part of the time that is left.
      const own = performance.now() + (deadline - performance.now()) / (targets.length - index);
      try {
        const job = new Job(target, { ...options, jobs, deadline: own }, toolchain, work, run, scratch);
        results.push(
          await use(job, () => {
            work.publish(
              target.name,
              run,
              config.targets.map(({ name }) => name),
            );
            published.yes = true;
          }),
        );
      } finally {
        if (!published.yes) run.remove();
      }
    }
  } finally {
    scratch.dispose();
  }
  return results;
}

/** Throws a WitcherError when it cannot check. */
export async function check(options: CheckOptions): Promise<Report> {
  const sources = await SourceIndex.create();
  try {
    const targets = await withJobs(options, async (job, publish): Promise<TargetReport> => {
      const report = await checkTarget(job, sources);
      throwIfCancelled(options.signal);
      publish();
      return report;
    });
    return { formatVersion: FORMAT_VERSION, targets };
  } catch (error) {
    throw asMachineFault(error);
  } finally {
    sources.dispose();
  }
}

/** What keeps this machine from checking anything. Runs none of the user's code. */
export async function findProblems(compiler?: string): Promise<WitcherError[]> {
  try {
    await findToolchain(compiler);
    return [];
  } catch (error) {
    if (error instanceof WitcherError) return [error];
    throw error;
  }
}
