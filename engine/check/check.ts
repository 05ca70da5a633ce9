// Checks the targets of a witcher.json.
import { existsSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import path from 'node:path';
import { loadConfig, selectTargets, type Target } from '../config/load';
import { findToolchain } from '../instrument/toolchain';
import { FORMAT_VERSION, type Report, type TargetReport } from '../report/types';
import { isUnfinished, placeholder } from '../report/unfinished';
import { SourceIndex } from '../source/source-index';
import { asMachineFault, cancellation, isCancellation, throwIfCancelled, WitcherError } from '../support/errors';
import { Scratch } from '../trace/scratch';
import { Job } from './analysis';
import { checkTarget } from './check-target';
import { isWorthSaving } from './stopped-run';
import type { CheckOptions, TargetOutcome } from './types';
import { WorkFolder } from './work-folder';

/** A report names a reproducer from the folder of witcher.json, and that name is to work from anywhere. */
function withWorkload(target: Target, name: string | undefined): Target {
  if (name === undefined) return target;
  const file = [path.resolve(name), path.resolve(target.directory, name)].find((each) => existsSync(each));
  if (!file) throw new WitcherError('bad-usage', `there is no file ${name}`, 'Give --workload a .wops file.');
  return { ...target, workload: { file, seed: target.workload.seed } };
}

/** Calls `use` with a job for each target. What it does not publish is removed afterwards. Without `recover`, the first
 * failure ends them all. */
export async function withJobs<T>(
  options: CheckOptions,
  use: (job: Job, publish: () => void) => Promise<T>,
  recover?: (error: unknown, target: Target) => T,
): Promise<T[]> {
  const deadline = performance.now() + (options.timeLimit ?? Infinity) * 1000;
  const config = loadConfig(options.directory);
  const targets = selectTargets(config, options.target).map((target) => withWorkload(target, options.workload));
  const jobs = options.jobs ?? availableParallelism();
  const results: T[] = [];
  const work = new WorkFolder(config.directory);
  const scratch = new Scratch();
  const configured = config.targets.map(({ name }) => name);
  const useTarget = async (target: Target, targetsLeft: number): Promise<T> => {
    throwIfCancelled(options.signal);
    const toolchain = await findToolchain(options.compiler, target);
    const run = work.startRun();
    const published = { yes: false };
    // Each target gets an equal part of the time that is left.
    const own = performance.now() + (deadline - performance.now()) / targetsLeft;
    try {
      const job = new Job(target, { ...options, jobs, deadline: own }, toolchain, work, run, scratch);
      return await use(job, () => {
        work.publish(target.name, run, configured);
        published.yes = true;
      });
    } finally {
      if (!published.yes) run.remove();
    }
  };
  try {
    for (const [index, target] of targets.entries()) {
      const result = useTarget(target, targets.length - index);
      results.push(await (recover ? result.catch((error: unknown) => recover(error, target)) : result));
    }
  } finally {
    scratch.dispose();
  }
  return results;
}

/** Throws a WitcherError when it cannot check some target, or is cancelled. */
export async function check(options: CheckOptions): Promise<Report> {
  const sources = await SourceIndex.create();
  try {
    const targets = await withJobs(options, async (job, publish): Promise<TargetReport> => {
      const report = await checkTarget(job, sources);
      if (options.signal?.aborted || isUnfinished(report)) throw cancellation();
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

/** Gives every target an outcome, whatever becomes of the others, and tells of each as soon as it is saved. Throws a
 * WitcherError only for what concerns no one target, such as a bad witcher.json. */
export async function checkEach(
  options: CheckOptions,
  onOutcome?: (outcome: TargetOutcome) => void,
): Promise<TargetOutcome[]> {
  // Ctrl-C may end a computation or a compiler and leave the caller's signal as it was.
  const stop = new AbortController();
  const signal = AbortSignal.any([stop.signal, ...(options.signal ? [options.signal] : [])]);
  const tell = (outcome: TargetOutcome): TargetOutcome => {
    if (outcome.state === 'stopped') stop.abort();
    onOutcome?.(outcome);
    return outcome;
  };
  const sources = await SourceIndex.create();
  const checkOne = async (job: Job, publish: () => void): Promise<TargetOutcome> => {
    const report = await checkTarget(job, sources);
    const isStopped = isUnfinished(report);
    const saved = !isStopped || isWorthSaving(job);
    if (saved) publish();
    return tell(isStopped ? { state: 'stopped', report, saved } : { state: 'checked', report });
  };
  const recover = (thrown: unknown, { name, model }: Target): TargetOutcome => {
    const error = asMachineFault(thrown);
    if (!(error instanceof WitcherError)) throw error;
    const shard = options.shard && { ...options.shard, complete: false };
    const report = placeholder({ name, mode: options.mode ?? 'full', model: options.model ?? model, shard }, error);
    return tell(
      isCancellation(error) ? { state: 'stopped', report, saved: false } : { state: 'failed', report, error },
    );
  };
  try {
    return await withJobs({ reportsIfStopped: () => true, ...options, signal }, checkOne, recover);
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
