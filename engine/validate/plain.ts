// The paper's way, and the reference for every shortcut: write the image to a file, start a process, run the rest.
import path from 'node:path';
import type { CrashImage, CrashSpace } from '../crash/image';
import { Cache } from '../support/collections';
import { slotsFor, type Slots } from '../support/slots';
import { lastPoint } from '../trace/last-point';
import type { Point } from '../trace/program';
import type { Run } from '../trace/run-result';
import type { Runner, RunRequest } from '../trace/runner';
import { hasBanner } from './banners';
import { groupCrash, GroupOracles, likelyOrders, noOracle, type GroupCrash } from './group-oracles';
import type { Baseline, Judge } from './judge';
import { compare, firstDifference, type Comparison, type Oracle, type Verdict } from './oracles';

const ORACLES_KEPT = 64;
/** Tracing slows a program down about this much. */
export const TRACING_SLOWDOWN = 30;

export interface Inspection extends Comparison {
  run: Run;
  oracles: Oracle[];
}

export class PlainJudge implements Judge {
  /** An operation that computes this long is taken to hang. Every reported hang has been given this much. */
  readonly patientMs: number;
  /** Once one image has really hung, the others get only this. */
  private hastyMs: number;
  hasSeenHang = false;

  readonly groups: GroupOracles = new GroupOracles(this);
  private readonly rolledBackRuns = new Cache<number, Promise<Run>>(ORACLES_KEPT);
  /** Shared by all calls, so that the runs which explain a bug do not queue behind every job's images. */
  private readonly slots: Slots<undefined>;

  constructor(
    readonly runner: Runner,
    readonly space: CrashSpace,
    readonly baseline: Baseline,
    jobs: number,
  ) {
    this.slots = slotsFor(jobs);
    this.patientMs = 2000 + 20 * baseline.cpuMs;
    this.hastyMs = 100 + 5 * baseline.cpuMs;
  }

  judge(images: CrashImage[]): Promise<Verdict[]> {
    return this.slots.map(images, async (image) => {
      const hasty = await this.inspect(image, this.hastyMs);
      const { ending } = hasty.run;
      if (hasty.verdict !== 'hang' || ending.kind === 'finished' || !ending.ranOutOfTime || this.hasSeenHang) {
        return hasty.verdict;
      }
      const { verdict } = await this.inspect(image);
      if (verdict === 'hang') this.hasSeenHang = true;
      else this.hastyMs = Math.min(this.patientMs, this.hastyMs * 2);
      return verdict;
    });
  }

  async inspect(image: CrashImage, cpuLimitMs = this.patientMs): Promise<Inspection> {
    const run = await this.runFrom(image, { cpuLimitMs });
    const crash = groupCrash(this.space, image);
    if (crash) return this.inspectGroup(run, crash);
    const { operation } = this.space.judgedAs(image);
    const oracles = [this.committed(operation)];
    if (firstDifference(run, oracles[0]) !== Infinity && !this.space.hasReturned(image)) {
      oracles.push(await this.rolledBack(operation));
    }
    return { run, oracles, ...compare(run, oracles) };
  }

  private async inspectGroup(run: Run, crash: GroupCrash): Promise<Inspection> {
    const oracles: Oracle[] = [];
    for (const order of likelyOrders(this.space, crash)) {
      const oracle = await this.groups.of(crash, order);
      if (!('name' in oracle)) continue;
      oracles.push(oracle);
      if (firstDifference(run, oracle) === Infinity) break;
    }
    if (oracles.length === 0) throw noOracle(crash);
    return { run, oracles, ...compare(run, oracles) };
  }

  committed(operation: number): Oracle {
    return { name: 'committed', outputs: this.baseline.outputs.slice(operation + 1), ending: { kind: 'finished' } };
  }

  async rolledBack(operation: number): Promise<Oracle> {
    const { outputs, ending } = await this.rolledBackRuns.get(operation, () =>
      this.restart(operation, operation + 1).then((run) => this.withoutBanner(run, operation)),
    );
    return { name: 'rolled-back', outputs, ending };
  }

  /** A run that leaves the operation out, with no restart, prints the same without the banner. */
  private async withoutBanner(run: Run, skip: number): Promise<Run> {
    if (!run.outputs.some(hasBanner)) return run;
    const { outputs } = await this.runner.run({ skip, cpuLimitMs: this.patientMs });
    return { ...run, outputs: run.outputs.map((own, i) => (hasBanner(own) ? (outputs.at(skip + i) ?? own) : own)) };
  }

  /** Runs those of `order`, then the operations from `first`, on the pool as it was before operation `before`. */
  restart(before: number, first: number, order?: number[]): Promise<Run> {
    const savePool = (file: string): void => this.space.recording.poolBefore(before).save(file);
    return this.runner.run({ savePool, first, order, cpuLimitMs: this.patientMs });
  }

  runFrom(image: CrashImage, request: Omit<RunRequest, 'savePool' | 'first'>): Promise<Run> {
    return this.runner.run({
      ...request,
      savePool: (file) => this.space.save(image, file),
      first: this.space.judgedAs(image).operation + 1,
    });
  }

  /** Runs a faulting image again, traced from the operation that faults, to see where it does. */
  async locateFault(image: CrashImage, run: Run): Promise<Point | undefined> {
    const failing = this.space.judgedAs(image).operation + 1 + run.outputs.length;
    const { scratch } = this.runner;
    const folder = scratch.take();
    try {
      const trace = path.join(folder, 'trace');
      const request = { trace, traceFrom: run.opened ? failing : undefined, end: failing + Number(run.opened) };
      const again = await this.runFrom(image, { ...request, cpuLimitMs: this.patientMs });
      return again.ending.kind === 'fault' ? lastPoint(trace, this.space.recording.program) : undefined;
    } finally {
      scratch.release(folder);
    }
  }
}
