// Plans the crashes in creation and in recovery. Nothing here depends on the shard or on the number of jobs.
import type { Target } from '../config/load';
import type { CrashImage, CrashSpace } from '../crash/image';
import { CREATION, FIRST_RECOVERY, LATE_CREATION, type SavedOpening } from '../crash/opening';
import { cleanCrashes, firstCrashes, OpeningPlanner } from '../crash/opening-plan';
import type { ImageKind } from '../crash/plan';
import type { Warning } from '../report/types';
import { mapParallel } from '../support/slots';
import { MAX_OPENING_BYTES, type OpeningSurvey } from '../trace/opening';
import { verdictsOf, type Judge } from '../validate/judge';
import { firstDifference } from '../validate/oracles';
import type { Analysis, Job } from './analysis';
import { Reopener } from './reopener';
import type { RunFolder } from './work-folder';

/** Bounds the traces of recoveries, each of which holds the pool. */
const MAX_TRACED_BYTES = 2 ** 30;
const MIN_FIRST_CRASHES = 8;
const TRACES_A_JOB = 4;
const ROOT_SIZE = 8;
const TIME_RAN_OUT = 'the time limit left crashes in creation or recovery unchecked';

export interface OpeningPlan {
  kinds: ImageKind[];
  feasibleStates: number;
  saved: SavedOpening[];
  /** Each makes the report incomplete. */
  gaps: Warning[];
}

interface OpeningJob extends Pick<Job, 'run' | 'mode'> {
  target: Pick<Target, 'crashIn' | 'heap'>;
  options: Pick<Job['options'], 'jobs' | 'deadline' | 'depth'>;
}

type Analysed = Pick<Analysis, 'plain' | 'invariants' | 'plan'>;

export function restoreOpenings(run: RunFolder, space: CrashSpace, saved: SavedOpening[]): void {
  new Reopener(run, space).restore(saved);
}

/** The replayers know only the bytes that operations change, so an opening's images each get a fresh process. */
export function withOpenings(judge: Judge, plain: Judge): Judge {
  return {
    wait: (images) => plain.wait(images),
    screen: (images, replayers) =>
      (images.some(({ operation }) => operation < 0) ? plain : judge).screen(images, replayers),
  };
}

class OpeningsCheck {
  private readonly space: CrashSpace;
  private readonly reopener: Reopener;
  private readonly planner: OpeningPlanner;
  private readonly gaps = new Map<string, Warning>();
  private readonly narrow = new Set<CrashImage>();
  private traced = 0;

  constructor(
    private readonly job: OpeningJob,
    private readonly analysis: Analysed,
    private readonly judge: Judge,
  ) {
    this.space = analysis.plain.space;
    this.reopener = new Reopener(job.run, this.space);
    this.planner = new OpeningPlanner(this.space, analysis.invariants, { mode: job.mode, depth: job.options.depth });
  }

  async run(): Promise<OpeningPlan> {
    const { target } = this.job;
    const creation = this.reopener.surveyCreation();
    if (creation) {
      if (target.crashIn.includes('creation')) await this.planCreation(creation);
      if (target.crashIn.includes('recovery')) await this.planRecoveries();
    } else {
      this.gap('crash-in', 'creation and recovery were not crashed: the program opens its pool inside an operation');
    }
    const kinds = this.planner.finish();
    if (this.planner.isSampled) this.gap('sampled', 'only a sample of the states of creation and recovery was checked');
    const used = new Set(kinds.flatMap(({ images }) => images.map(({ operation }) => operation)));
    for (const { number } of this.reopener.saved) if (!used.has(number)) this.reopener.forget(number);
    const { feasibleStates } = this.planner;
    return { kinds, feasibleStates, saved: this.reopener.saved, gaps: [...this.gaps.values()] };
  }

  private gap(kind: Warning['kind'], message: string): void {
    this.gaps.set(message, { kind, message });
  }

  private noteCut(phase: string): void {
    this.gap('crash-in', `${phase} stores more than ${MAX_OPENING_BYTES >> 20} MiB, and only its end was crashed`);
  }

  private async planCreation(creation: OpeningSurvey): Promise<void> {
    const { span, hasStores, isCut } = creation;
    if (isCut) this.noteCut('creation');
    if (!hasStores) return;
    if (await this.dependsOnChance()) {
      const why =
        'the outputs depend on the clock or on random numbers that it reads, so a store made again may differ';
      return this.gap('crash-in', `creation was not crashed: ${why}`);
    }
    this.reopener.addCreation(creation);
    this.planner.add(CREATION);

    const { pieces, returned } = this.space.simulate(CREATION);
    if (pieces.every(({ durableAt }) => durableAt < returned) || !this.reopener.addLateCreation(creation)) return;
    // The root of a heap in the pool is Witcher's own device, which a creation need not flush.
    const rootEnd = this.job.target.heap === 'pool' ? ROOT_SIZE : 0;
    this.planner.addLate(LATE_CREATION, ({ event, writes }) => event < span.to && writes[0].offset >= rootEnd);
  }

  /** A store that is created a second time draws other numbers, such as the seed of its hash function. */
  private async dependsOnChance(): Promise<boolean> {
    const { runner, patientMs } = this.analysis.plain;
    const run = await runner.run({ hasOtherChance: true, cpuLimitMs: patientMs });
    return firstDifference(run, { ...this.analysis.plain.baseline, ending: { kind: 'finished' } }) !== Infinity;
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
    const verdicts = await verdictsOf(this.judge, candidates);
    const passing = candidates.filter((_, i) => verdicts[i] === undefined);
    // Where operations are not crashed, nothing else would report what only a read-back shows of those.
    if (!this.job.target.crashIn.includes('operations')) {
      const failing = candidates.filter((_, i) => verdicts[i] !== undefined);
      const narrowly = await verdictsOf(this.analysis.plain.narrow, failing);
      for (const image of failing.filter((_, i) => narrowly[i] === undefined)) this.narrow.add(image);
      passing.push(...this.narrow);
    }
    while (passing.length > 0) {
      if (performance.now() >= options.deadline) return this.gap('time-limit', TIME_RAN_OUT);
      await this.traceAndPlan(passing.splice(0, TRACES_A_JOB * options.jobs));
    }
  }

  private async traceAndPlan(crashes: CrashImage[]): Promise<(OpeningSurvey | undefined)[]> {
    const { reopener } = this;
    const { plain, invariants } = this.analysis;
    const changes = (offset: number, size: number): boolean => invariants.cells.at(offset, size) !== undefined;
    const recoveries = crashes.map((after) => ({ number: FIRST_RECOVERY - this.traced++, after }));
    const finished = await mapParallel(recoveries, this.job.options.jobs, ({ number, after }) =>
      reopener.traceRecovery(plain, number, after),
    );
    // In order, since a module gets its SIDs when it is first read.
    return recoveries.map(({ number, after }, i) => {
      const found = finished[i] ? reopener.addRecovery(number, after, changes, this.narrow.has(after)) : undefined;
      if (!found) this.gap('crash-in', 'some recoveries could not be traced, and were not crashed');
      if (found?.isCut) this.noteCut('recovery');
      if (found?.hasStores) this.planner.add(number);
      else reopener.forget(number);
      return found;
    });
  }
}

/** `judge` gives the verdicts on the first crashes. */
export async function planOpenings(job: OpeningJob, analysis: Analysed, judge: Judge): Promise<OpeningPlan> {
  const nothing = { kinds: [], feasibleStates: 0, saved: [], gaps: [] };
  if (job.target.crashIn.every((where) => where === 'operations')) return nothing;
  if (performance.now() < job.options.deadline) return new OpeningsCheck(job, analysis, judge).run();
  return { ...nothing, gaps: [{ kind: 'time-limit', message: TIME_RAN_OUT }] };
}
