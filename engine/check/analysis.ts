// The stages up to the crash images: build, trace, infer and plan.
import { existsSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { CONFIG_FILE, type Target } from '../config/load';
import type { Mode, Model } from '../config/schema';
import { CrashSpace } from '../crash/image';
import { planImages, recoverySamples, type Plan } from '../crash/plan';
import { buildTarget, type Build } from '../instrument/build';
import type { Toolchain } from '../instrument/toolchain';
import { Invariants } from '../invariants/infer';
import type { Stage, Warning } from '../report/types';
import { throwIfCancelled, WitcherError } from '../support/errors';
import { displayPath, sha256 } from '../support/files';
import { untilInterrupted } from '../support/long-work';
import { mapParallel } from '../support/slots';
import '../support/v8-flags';
import { upToDamage } from '../trace/damage';
import { writeInputs, writeSettings } from '../trace/environment';
import { LINE_SIZE } from '../trace/format';
import { Program } from '../trace/program';
import { readRecording } from '../trace/recorder';
import { Runner } from '../trace/runner';
import type { Scratch } from '../trace/scratch';
import { requireEvidence, runBaseline } from '../validate/baseline';
import { PlainJudge } from '../validate/plain';
import { tryRestarts, type RestartTrial } from '../validate/restarts';
import { hasGroups, loadWorkload, type Workload } from '../workload/workload';
import { runUnthreaded, traceGroups, type ThreadedTrace } from './threads';
import type { CheckOptions } from './types';
import type { RunFolder, WorkFolder } from './work-folder';

const RECOVERIES_TRACED: Record<Mode, number> = { quick: 12, full: 32, exhaustive: 32 };

/** One target's check, under way. */
export class Job {
  readonly seconds: Record<Stage, number> = { build: 0, trace: 0, invariants: 0, images: 0, validate: 0, report: 0 };
  readonly mode: Mode;
  readonly model: Model;

  constructor(
    readonly target: Target,
    readonly options: CheckOptions & { jobs: number; deadline: number },
    readonly toolchain: Toolchain,
    readonly work: WorkFolder,
    readonly run: RunFolder,
    readonly scratch: Scratch,
  ) {
    this.mode = options.mode ?? 'full';
    this.model = options.model ?? target.model;
  }

  async stage<T>(stage: Stage, work: () => T | Promise<T>): Promise<T> {
    this.progress(stage);
    // Lets the news out, and a cancellation in, before work that may not yield.
    await new Promise(setImmediate);
    if (stage !== 'report' || !this.options.reportsIfStopped?.()) throwIfCancelled(this.options.signal);
    const started = performance.now();
    const result = await work();
    this.seconds[stage] = Math.round(performance.now() - started) / 1000;
    return result;
  }

  progress(stage: Stage, done?: number, total?: number): void {
    this.options.onEvent?.({ type: 'progress', target: this.target.name, stage, done, total });
  }

  log(message: string): void {
    this.options.onEvent?.({ type: 'log', target: this.target.name, message });
  }
}

export interface Analysis {
  workload: Workload;
  /** Its inputs include witcher.json and the workload file. */
  built: Build;
  plain: PlainJudge;
  restarts: Omit<RestartTrial, 'plain'>;
  warnings: Warning[];
  invariants: Invariants;
  recoveries: number;
  plan: Plan;
  /** For a workload that has groups. */
  threads: ThreadedTrace | undefined;
  /** Its outputs on one thread, if the options ask for them. */
  unthreaded: string[] | undefined;
}

interface Hooks {
  whileLinking?: () => void;
  /** Called as soon as images can be judged, which is before any has been chosen. */
  onTraced?: (plain: PlainJudge) => void;
}

async function build(job: Job, workload: Workload, { whileLinking }: Hooks): Promise<Build> {
  const { target, toolchain, work, run, options } = job;
  const settings = [path.join(target.directory, CONFIG_FILE), ...(workload.file ? [workload.file] : [])];
  const hashes = settings.map((file): [string, string] => [file, sha256(readFileSync(file))]);
  writeInputs(run.executable, target, workload.operations);
  const built = await buildTarget(target, {
    toolchain,
    cacheFolder: work.objects,
    executable: run.executable.program,
    jobs: options.jobs,
    signal: options.signal,
    onCompiled: (source) => job.log(`compiled ${displayPath(target.directory, source)}`),
    whileLinking,
    onLog: (message) => job.log(message),
  });
  return { ...built, inputs: new Map([...hashes, ...built.inputs]) };
}

type Traced = Pick<Analysis, 'workload' | 'plain' | 'restarts' | 'warnings' | 'threads' | 'unthreaded'>;

async function trace(job: Job, written: Workload): Promise<Traced> {
  const { run, options } = job;
  const { directory } = job.target;
  const runner = new Runner(run.executable, job.scratch, options.signal, options.jobs);
  const unthreaded = options.unthreaded && hasGroups(written) ? await runUnthreaded(runner, written) : undefined;
  const threads = hasGroups(written) ? await traceGroups(runner, directory, written, run.trace) : undefined;
  const { operations } = threads ?? written;
  const baseline = threads?.baseline ?? (await runBaseline(runner, directory, operations, run.trace));
  const recording = untilInterrupted(() => readRecording(run.trace, new Program()));
  requireEvidence(recording, baseline, run.executable);
  const workload = { ...written, operations };
  const untried = new PlainJudge(runner, new CrashSpace(recording, job.model), operations, baseline, options.jobs);
  const { plain, ...restarts } = await tryRestarts(untried, workload, job.mode);
  return { workload, plain, restarts, warnings: [], threads, unthreaded };
}

/** A program may count on more than malloc promises, and get by with most allocators. It is checked all the same. */
async function traceOnAnyHeap(job: Job, written: Workload): Promise<Traced> {
  const { target, run } = job;
  try {
    return await trace(job, written);
  } catch (error) {
    if (target.heap !== 'pool' || !(error instanceof WitcherError) || error.code !== 'program-failed') throw error;
    const heapAlignment = Math.max(LINE_SIZE, target.heapAlignment);
    writeSettings(run.executable, { ...target, heapAlignment, zeroesBlocks: true });
    const message =
      `${error.message.split('\n')[0]}, unless new blocks are zeroed and start on a cache line. It was checked with such ` +
      'blocks, which can hide bugs: look for a read of uninitialised memory, or set "heapAlignment"';
    const place = error.places.at(0)?.place;
    const location = place && { ...place, function: '' };
    return { ...(await trace(job, written)), warnings: [{ kind: 'heap', message, location }] };
  }
}

/** A run with no crash never replays its log, so recovery is traced on some crash images. */
export async function traceRecoveries(
  { run, mode, options }: Pick<Job, 'run' | 'mode'> & { options: { jobs: number } },
  plain: PlainJudge,
): Promise<number> {
  const samples = recoverySamples(plain.space, RECOVERIES_TRACED[mode]);
  await mapParallel([...samples.entries()], options.jobs, async ([index, image]) => {
    try {
      await plain.runFrom(image, {
        trace: run.recoveryTrace(index),
        end: 0,
        cpuLimitMs: 250 + 30 * plain.baseline.cpuMs,
      });
    } catch (error) {
      // Recovery from a bad image may do anything. Validation will judge it.
      if (!(error instanceof WitcherError) || error.code !== 'limit') throw error;
    }
  });
  return samples.length;
}

export function inferInvariants(space: CrashSpace, run: RunFolder, recoveries: number): Invariants {
  const invariants = new Invariants(space.recording);
  invariants.learnFrom(run.trace, false);
  for (let index = 0; index < recoveries; index++) {
    const trace = run.recoveryTrace(index);
    if (existsSync(trace)) upToDamage(() => invariants.learnFrom(trace, true));
  }
  return invariants;
}

export async function analyse(job: Job, hooks: Hooks = {}): Promise<Analysis> {
  const written = loadWorkload(job.target, job.options);
  const built = await job.stage('build', () => build(job, written, hooks));
  const traced = await job.stage('trace', () => traceOnAnyHeap(job, written));
  const { workload, plain } = traced;
  hooks.onTraced?.(plain);
  const { invariants, recoveries } = await job.stage('invariants', async () => {
    const count = await traceRecoveries(job, plain);
    return { invariants: untilInterrupted(() => inferInvariants(plain.space, job.run, count)), recoveries: count };
  });
  const plan = await job.stage('images', () =>
    untilInterrupted(() =>
      planImages(plain.space, workload.operations, invariants, { mode: job.mode, depth: job.options.depth }),
    ),
  );
  return { ...traced, built, invariants, recoveries, plan };
}
