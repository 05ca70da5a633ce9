// The paper's way, and the reference for every shortcut: write the image to a file, start a process, run the rest.
import type { CrashImage, CrashSpace } from '../crash/image';
import { Cache } from '../support/collections';
import { slotsFor, type Slots } from '../support/slots';
import type { Run } from '../trace/run-result';
import type { Runner, RunRequest } from '../trace/runner';
import type { Operation } from '../workload/wops';
import { hasBanner } from './banners';
import { Branches, type Start } from './branches';
import { groupCrash, GroupOracles, likelyOrders, noOracle } from './group-oracles';
import type { Baseline, Judge, Screening } from './judge';
import type { Oracle, Outcome, Verdict } from './oracles';
import { explains, inspectRuns, type BranchRun, type History, type Inspection, type Runs } from './verdict';

const ORACLES_KEPT = 64;
/** Tracing slows a program down about this much. */
export const TRACING_SLOWDOWN = 30;

const ranOutOfTime = (run: Run | undefined): boolean => run?.ending.kind === 'hang' && !!run.ending.ranOutOfTime;

export class PlainJudge implements Judge {
  /** An operation that computes this long is taken to hang. Every reported hang has been given this much. */
  readonly patientMs: number;
  readonly hastyMs: number;

  readonly branches: Branches;
  readonly groups: GroupOracles = new GroupOracles(this);
  private narrowed: PlainJudge | undefined;
  private readonly histories = new Cache<string, Promise<History>>(ORACLES_KEPT);
  /** Shared by all calls, so that the runs which explain a bug do not queue behind every job's images. */
  private readonly slots: Slots<undefined>;

  constructor(
    readonly runner: Runner,
    readonly space: CrashSpace,
    readonly operations: Operation[],
    readonly baseline: Baseline,
    private readonly jobs: number,
  ) {
    this.slots = slotsFor(jobs);
    this.patientMs = 2000 + 20 * baseline.cpuMs;
    this.hastyMs = 100 + 5 * baseline.cpuMs;
    this.branches = new Branches(runner, space.recording, operations, baseline);
  }

  with(changes: Partial<Baseline>): PlainJudge {
    return new PlainJudge(this.runner, this.space, this.operations, { ...this.baseline, ...changes }, this.jobs);
  }

  /** Looks only at the remaining operations. */
  get narrow(): PlainJudge {
    return (this.narrowed ??= this.with({ reads: [], last: undefined }));
  }

  judgeOf(image: CrashImage): PlainJudge {
    return this.space.openings.get(image.operation)?.isNarrow ? this.narrow : this;
  }

  screen(images: CrashImage[]): Promise<Screening[]> {
    return this.slots.map(images, async (image) => {
      const judge = this.judgeOf(image);
      const runs = await judge.runsFrom(image, this.hastyMs);
      if (ranOutOfTime(runs.remaining) || ranOutOfTime(runs.readBack)) return 'slow';
      return (await judge.inspectRuns(image, runs)).verdict;
    });
  }

  wait(images: CrashImage[]): Promise<Verdict[]> {
    return this.slots.map(images, async (image) => (await this.inspect(image)).verdict);
  }

  async inspect(image: CrashImage): Promise<Inspection> {
    const judge = this.judgeOf(image);
    return judge.inspectRuns(image, await judge.runsFrom(image));
  }

  runsFrom(image: CrashImage, cpuLimitMs = this.patientMs): Promise<Runs> {
    const { operation } = this.space.judgedAs(image);
    return this.branches.both(this.startFrom(image, cpuLimitMs), this.branches.readBacks.after(operation));
  }

  /** Each history is run only when those before it have not explained the image. */
  private async inspectRuns(image: CrashImage, runs: Runs): Promise<Inspection> {
    const histories: History[] = [];
    for await (const history of this.allowedHistories(image)) {
      histories.push(history);
      if (explains(runs, history)) break;
    }
    return inspectRuns(runs, histories);
  }

  private async *allowedHistories(image: CrashImage): AsyncGenerator<History> {
    const crash = groupCrash(this.space, image);
    if (!crash) {
      const { operation } = this.space.judgedAs(image);
      yield this.committed(operation);
      if (!this.space.hasReturned(image)) yield this.rolledBack(operation);
      return;
    }
    let hasAny = false;
    for (const order of likelyOrders(this.space, crash)) {
      const history = await this.groups.of(crash, order);
      if (!('name' in history)) continue;
      hasAny = true;
      yield history;
    }
    if (!hasAny) throw noOracle(crash);
  }

  /** What the run with no crash prints after that operation, and after a restart at its end. */
  uninterrupted(operation: number): Oracle {
    const { outputs, last } = this.baseline;
    const all = [...outputs.slice(operation + 1), ...(last?.outputs ?? [])];
    const branch = this.branches.remainingFrom(operation + 1);
    return { name: 'committed', outputs: this.branches.steady(branch, all), ending: { kind: 'finished' } };
  }

  committed(operation: number): Promise<History> {
    return this.histories.get(`committed ${operation}`, async () => ({
      ...this.uninterrupted(operation),
      readBack: await this.branches.readBack(
        this.restartFrom(operation + 1, operation + 1),
        this.branches.readBacks.after(operation),
      ),
    }));
  }

  rolledBack(operation: number): Promise<History> {
    return this.histories.get(`rolled back ${operation}`, async () => {
      const { remaining, readBack } = await this.inPlaceOf(operation);
      return { name: 'rolled-back', ...(await this.withoutBanner(remaining, operation)), readBack };
    });
  }

  /** The runs in which a restart, and then those of `order`, take the place of that operation or its group. */
  async inPlaceOf(operation: number, order?: number[]): Promise<Runs> {
    const start = { ...this.restartFrom(operation, operation + 1), order };
    return this.branches.both(start, this.branches.readBacks.after(operation));
  }

  /** A run that leaves the operation out, with no restart, prints the same without the banner. */
  private async withoutBanner(run: BranchRun, skip: number): Promise<Outcome> {
    const { first, end } = run.branch;
    const isBanner = (output: string, i: number): boolean => first + i < end && hasBanner(output);
    const other = run.outputs.some(isBanner) ? await this.runner.run({ skip, cpuLimitMs: this.patientMs }) : undefined;
    const outputs = run.outputs.map((own, i) => (isBanner(own, i) ? (other?.outputs.at(skip + i) ?? own) : own));
    const { ending, failedInReadBack } = run;
    return { outputs: this.branches.steady(run.branch, outputs), ending, failedInReadBack };
  }

  /** The pool as it was before operation `before`, to run the operations from `first` on. */
  restartFrom(before: number, first = before): Start {
    const savePool = (file: string): void => this.space.recording.poolBefore(before).save(file);
    return { savePool, first, cpuLimitMs: this.patientMs };
  }

  startFrom(image: CrashImage, cpuLimitMs = this.patientMs): Start {
    const first = this.space.judgedAs(image).operation + 1;
    return { savePool: (file) => this.space.save(image, file), first, cpuLimitMs };
  }

  runFrom(image: CrashImage, request: Omit<RunRequest, 'savePool' | 'first'>): Promise<Run> {
    return this.runner.run({ ...this.startFrom(image), ...request });
  }
}
