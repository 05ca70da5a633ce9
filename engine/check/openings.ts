// Plans the crashes in creation and in recovery. Nothing here depends on the shard or on the number of jobs.
import { rmSync } from 'node:fs';
import path from 'node:path';
import type { CrashImage, CrashSpace } from '../crash/image';
import { CREATION, FIRST_RECOVERY, LATE_CREATION, Openings, type SavedOpening } from '../crash/opening';
import { cleanCrashes, firstCrashes, OpeningPlanner } from '../crash/opening-plan';
import type { ImageKind } from '../crash/plan';
import type { Warning } from '../report/types';
import { WitcherError } from '../support/errors';
import { mapParallel } from '../support/slots';
import { readSettings } from '../trace/environment';
import { Event } from '../trace/format';
import { MAX_OPENING_BYTES, surveyOpening, type OpeningSurvey } from '../trace/opening';
import { TraceReader } from '../trace/reader';
import type { Judge } from '../validate/judge';
import { firstDifference } from '../validate/oracles';
import { TRACING_SLOWDOWN } from '../validate/plain';
import type { Analysis, Job } from './analysis';
import type { RunFolder } from './work-folder';

/** Bounds the traces of recoveries, each of which holds the pool. */
const MAX_TRACED_BYTES = 2 ** 30;
const MIN_FIRST_CRASHES = 8;
const TRACES_A_JOB = 4;
const ROOT_SIZE = 8;
const TIME_RAN_OUT = 'the time limit left crashes in creation or recovery unchecked';

export interface OpeningPlan {
  kinds: ImageKind[];
  saved: SavedOpening[];
  /** Each makes the report incomplete. */
  gaps: Warning[];
}

function survey(
  run: RunFolder,
  space: CrashSpace,
  trace: string,
  changes: (offset: number, size: number) => boolean = () => true,
): OpeningSurvey | undefined {
  const heapInPool = readSettings(run.executable).heap === 'pool';
  return surveyOpening(trace, space.recording.program, { heapInPool, changes });
}

/** Gives the space the openings that a check saved. */
export function restoreOpenings(run: RunFolder, space: CrashSpace, saved: SavedOpening[]): void {
  const openings = new Openings(space, run.folder);
  const start = saved.some(({ after }) => !after) ? survey(run, space, run.trace)?.start : undefined;
  for (const each of saved) openings.add({ ...each, start: each.after ? undefined : start });
}

/** The replayers know only the bytes that operations change, so an opening's images each get a fresh process. */
export function withOpenings(judge: Judge, plain: Judge): Judge {
  return { judge: (images) => (images.some(({ operation }) => operation < 0) ? plain : judge).judge(images) };
}

class OpeningsCheck {
  private readonly space: CrashSpace;
  private readonly openings: Openings;
  private readonly planner: OpeningPlanner;
  private readonly gaps = new Map<string, Warning>();
  private traced = 0;

  constructor(
    private readonly job: Job,
    private readonly analysis: Analysis,
    private readonly judge: Judge,
  ) {
    this.space = analysis.plain.space;
    this.openings = new Openings(this.space, job.run.folder);
    this.planner = new OpeningPlanner(this.space, analysis.invariants, job.mode);
  }

  async run(): Promise<OpeningPlan> {
    const { run, target } = this.job;
    const creation = survey(run, this.space, run.trace);
    if (creation) {
      if (target.crashIn.includes('creation')) await this.planCreation(creation);
      if (target.crashIn.includes('recovery')) await this.planRecoveries();
    } else {
      this.gap('crash-in', 'creation and recovery were not crashed: the program opens its pool inside an operation');
    }
    const kinds = this.planner.finish();
    if (this.planner.isSampled) this.gap('sampled', 'only a sample of the states of creation and recovery was checked');
    const used = new Set(kinds.flatMap(({ images }) => images.map(({ operation }) => operation)));
    for (const number of this.openings.saved.keys()) if (!used.has(number)) this.forget(number);
    return { kinds, saved: [...this.openings.saved.values()], gaps: [...this.gaps.values()] };
  }

  private gap(kind: Warning['kind'], message: string): void {
    this.gaps.set(message, { kind, message });
  }

  private noteCut(phase: string): void {
    this.gap('crash-in', `${phase} stores more than ${MAX_OPENING_BYTES >> 20} MiB, and only its end was crashed`);
  }

  private forget(number: number): void {
    const { trace = '', after } = this.openings.saved.get(number) ?? {};
    if (after) rmSync(path.join(this.job.run.folder, trace), { force: true });
    this.openings.remove(number);
  }

  private async planCreation({ span, start, hasStores, isCut }: OpeningSurvey): Promise<void> {
    if (isCut) this.noteCut('creation');
    if (!hasStores) return;
    if (await this.dependsOnChance()) {
      const why =
        'the outputs depend on the clock or on random numbers that it reads, so a store made again may differ';
      return this.gap('crash-in', `creation was not crashed: ${why}`);
    }
    const trace = path.basename(this.job.run.trace);
    this.openings.add({ number: CREATION, trace, span, start });
    this.planner.add(CREATION);

    const { operations } = this.space.recording;
    const { pieces, returned } = this.space.simulate(CREATION);
    const through = operations.findIndex((operation) => operation.path.stores.length > 0);
    if (pieces.every(({ durableAt }) => durableAt < returned) || operations[through].fileSizes.length > 1) return;
    const late = { from: span.from, to: this.endOf(through) };
    this.openings.add({ number: LATE_CREATION, trace, span: late, start, through });
    // The root of a heap in the pool is Witcher's own device, which a creation need not flush.
    const rootEnd = this.job.target.heap === 'pool' ? ROOT_SIZE : 0;
    this.planner.addLate(LATE_CREATION, ({ event, writes }) => event < span.to && writes[0].offset >= rootEnd);
  }

  /** The event that follows an operation's last. */
  private endOf(operation: number): number {
    return TraceReader.read(this.job.run.trace, this.space.recording.program, (reader) => {
      while (reader.next() && !(reader.type === Event.OPERATION && reader.address > operation));
      return reader.event;
    });
  }

  /** A store that is created a second time draws other numbers, such as the seed of its hash function. */
  private async dependsOnChance(): Promise<boolean> {
    const { runner, patientMs } = this.analysis.plain;
    const run = await runner.run({ hasOtherChance: true, cpuLimitMs: patientMs });
    return firstDifference(run, this.analysis.plain.committed(CREATION)) !== Infinity;
  }

  private async planRecoveries(): Promise<void> {
    const { mode, options } = this.job;
    const [earliest, ...clean] = cleanCrashes(this.space);
    const [first] = await this.traceAndPlan([earliest]);
    // It then runs the same from every image.
    if (first && !first.hasStores && !first.readsChanges) return;
    const affordable = MAX_TRACED_BYTES / 2 ** Math.ceil(Math.log2(first?.bytes ?? 1));
    const { images, isAll } = firstCrashes(this.analysis.plan.kinds, mode, Math.max(MIN_FIRST_CRASHES, affordable));
    if (mode === 'exhaustive' && !isAll) this.planner.isSampled = true;

    // A crash that is wrong already is the operation's bug, and must not be blamed on recovery too.
    const candidates = [...clean, ...images].sort((a, b) => a.operation - b.operation);
    const verdicts = await this.judge.judge(candidates);
    const passing = candidates.filter((_, i) => verdicts[i] === undefined);
    while (passing.length > 0) {
      if (performance.now() >= options.deadline) return this.gap('time-limit', TIME_RAN_OUT);
      await this.traceAndPlan(passing.splice(0, TRACES_A_JOB * options.jobs));
    }
  }

  private async traceAndPlan(crashes: CrashImage[]): Promise<(OpeningSurvey | undefined)[]> {
    const { run, options } = this.job;
    const { plain, invariants } = this.analysis;
    const recoveries = crashes.map((after) => {
      const index = this.traced++;
      return { number: FIRST_RECOVERY - index, trace: `opening-${index}.trace`, after };
    });
    const finished = await mapParallel(recoveries, options.jobs, async ({ trace, after }) => {
      const request = { trace: path.join(run.folder, trace), end: 0, cpuLimitMs: TRACING_SLOWDOWN * plain.patientMs };
      try {
        return (await plain.runFrom(after, request)).ending.kind === 'finished';
      } catch (error) {
        if (error instanceof WitcherError && error.code === 'limit') return false;
        throw error;
      }
    });
    // In order, since a module gets its SIDs when it is first read.
    return recoveries.map((recovery, i) => {
      const file = path.join(run.folder, recovery.trace);
      const changes = (offset: number, size: number): boolean => invariants.cells.at(offset, size) !== undefined;
      const found = finished[i] ? survey(run, this.space, file, changes) : undefined;
      if (!found) this.gap('crash-in', 'some recoveries could not be traced, and were not crashed');
      if (found?.isCut) this.noteCut('recovery');
      if (found?.hasStores) {
        this.openings.add({ ...recovery, span: found.span });
        this.planner.add(recovery.number);
      } else {
        rmSync(file, { force: true });
      }
      return found;
    });
  }
}

/** `judge` gives the verdicts on the first crashes. */
export async function planOpenings(job: Job, analysis: Analysis, judge: Judge): Promise<OpeningPlan> {
  const nothing = { kinds: [], saved: [], gaps: [] };
  if (job.target.crashIn.every((where) => where === 'operations')) return nothing;
  if (performance.now() < job.options.deadline) return new OpeningsCheck(job, analysis, judge).run();
  return { ...nothing, gaps: [{ kind: 'time-limit', message: TIME_RAN_OUT }] };
}
