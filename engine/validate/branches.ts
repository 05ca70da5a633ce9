// Puts a pool through the steps of a verdict, in fresh processes.
import { execFileSync } from 'node:child_process';
import { existsSync, renameSync } from 'node:fs';
import path from 'node:path';
import { systemCode } from '../support/errors';
import { readSettings } from '../trace/environment';
import { lastPoint } from '../trace/last-point';
import type { Point } from '../trace/program';
import type { Recording } from '../trace/recording';
import type { Run } from '../trace/run-result';
import type { Runner, RunRequest } from '../trace/runner';
import type { Operation } from '../workload/wops';
import type { Baseline } from './judge';
import { NOT_COMPARED } from './oracles';
import { ReadBacks } from './read-back';
import { operationAt, type Branch, type BranchRun, type Runs } from './verdict';

/** A pool, and the first operation to run on it. With no pool, the program makes one and runs those before too. */
export type Start = Pick<RunRequest, 'savePool' | 'order' | 'cpuLimitMs'> & { first: number };

function movePool(from: string, to: string): void {
  if (!existsSync(from)) return;
  try {
    renameSync(from, to);
  } catch (error) {
    // A debugger's folder is on another file system, and Node's own copy would fill the pool's holes.
    if (systemCode(error) !== 'EXDEV') throw error;
    execFileSync('cp', ['--sparse=always', '--', from, to]);
  }
}

export class Branches {
  readonly readBacks: ReadBacks;
  private readonly unsteady: Set<string>;

  constructor(
    private readonly runner: Runner,
    private readonly recording: Recording,
    private readonly operations: Operation[],
    private readonly baseline: Baseline,
  ) {
    const leftOut = new Set(baseline.unsteady?.reads);
    const reads = (baseline.reads ?? []).filter(({ operation }) => !leftOut.has(operation));
    const isCommand = readSettings(runner.executable).driver.kind === 'command';
    this.readBacks = new ReadBacks(reads, operations, recording, isCommand);
    this.unsteady = new Set(baseline.unsteady?.types);
  }

  remainingFrom(first: number): Branch {
    return { first, end: this.operations.length, reads: this.baseline.last?.reads ?? [], readBack: 'after-restart' };
  }

  isUnsteady(operation: number): boolean {
    return this.unsteady.has(this.operations[operation][0]);
  }

  /** The outputs of the remaining operations and the last read-back, as an oracle has them. */
  steady(branch: Branch, outputs: string[]): string[] {
    if (this.unsteady.size === 0) return outputs;
    return outputs.map((output, at) => (this.isUnsteady(operationAt(branch, at)?.index ?? 0) ? NOT_COMPARED : output));
  }

  /** The outputs of an order come first in both. */
  async both(start: Start, reads: number[]): Promise<Runs> {
    const runs = await Promise.allSettled([this.remaining(start), this.readBack(start, reads)]);
    // Neither may outlive a failure of the other, since the folders are removed then.
    const valueOf = <T>(result: PromiseSettledResult<T>): T => {
      if (result.status === 'rejected') throw result.reason;
      return result.value;
    };
    return { remaining: valueOf(runs[0]), readBack: valueOf(runs[1]) };
  }

  /** Undefined if there is nothing to read with. */
  async readBack(start: Start, reads: number[]): Promise<BranchRun | undefined> {
    if (reads.length === 0) return undefined;
    const { first } = start;
    const branch: Branch = { first, end: first, reads, readBack: 'after-recovery' };
    const run = await this.runner.run(this.requestFor(start, branch));
    const outputs = start.savePool ? run.outputs : run.outputs.slice(first);
    return { ...run, outputs, branch, failedToOpen: !run.opened, failedInReadBack: run.ending.kind !== 'finished' };
  }

  async remaining(start: Start): Promise<BranchRun> {
    const branch = this.remainingFrom(start.first);
    const [run, again] = this.baseline.last
      ? await this.withRestart(start, (second) => this.runner.run({ ...second, readBack: branch.reads }))
      : [await this.runner.run(start)];
    if (!again) return { ...run, branch, failedToOpen: !run.opened };
    const outputs = [...run.outputs, ...again.outputs];
    const failedInReadBack = again.ending.kind !== 'finished';
    return { ...again, outputs, opened: true, branch, failedToOpen: !again.opened, failedInReadBack };
  }

  /** What runs a branch that has no second restart, up to its output `count`. With none, only recovery runs. */
  requestFor(start: Start, { first, end, reads }: Branch, count = Infinity): RunRequest {
    const from = { ...start, first: start.savePool ? first : 0 };
    if (first + count <= end) return { ...from, end: count === 0 && start.savePool ? 0 : first + count };
    return { ...from, end, readBack: reads.slice(0, first + count - end) };
  }

  /** The number by which a trace, or a debugger, knows the operation of output `at`. */
  positionOf({ first, end }: Branch, at: number): number {
    return first + at < end ? first + at : this.operations.length + first + at - end;
  }

  /** Calls `use` with what runs the last process of a branch as far as output `at`, or with -1 through its recovery. */
  async upTo<T>(
    start: Start,
    run: BranchRun,
    at: number,
    use: (last: RunRequest) => Promise<T>,
  ): Promise<T | undefined> {
    const { first, end, reads, readBack } = run.branch;
    const isInRestart = readBack === 'after-restart' && (at < 0 ? run.opened : first + at >= end);
    if (!isInRestart || !this.baseline.last) return use(this.requestFor(start, run.branch, at + 1));
    const count = at < 0 ? 0 : first + at + 1 - end;
    return (await this.withRestart(start, (second) => use({ ...second, readBack: reads.slice(0, count) })))[1];
  }

  /** Runs a faulting branch again, traced from the operation that faults, to see where it does. */
  async locateFault(start: Start, run: BranchRun): Promise<Point | undefined> {
    const at = run.failedToOpen ? -1 : run.outputs.length;
    const { scratch } = this.runner;
    const folder = scratch.take();
    try {
      const trace = path.join(folder, 'trace');
      const traceFrom = at < 0 ? undefined : this.positionOf(run.branch, at);
      const again = await this.upTo(start, run, at, (last) => this.runner.run({ ...last, trace, traceFrom }));
      return again?.ending.kind === 'fault' ? lastPoint(trace, this.recording.program) : undefined;
    } finally {
      scratch.release(folder);
    }
  }

  /** Runs the remaining operations. If they finish, `use` gets what starts the program again on the pool they left. */
  private async withRestart<T>(start: Start, use: (second: RunRequest) => Promise<T>): Promise<[Run, T?]> {
    const { scratch } = this.runner;
    const folder = scratch.take();
    try {
      const kept = path.join(folder, 'pool');
      const run = await this.runner.run({ ...start, takePool: (file) => movePool(file, kept) });
      if (run.ending.kind !== 'finished') return [run];
      const { length } = this.operations;
      const savePool = (file: string): void => movePool(kept, file);
      const { cpuLimitMs } = start;
      return [run, await use({ savePool, first: length, end: length, isSecondRestart: true, cpuLimitMs })];
    } finally {
      scratch.release(folder);
    }
  }
}
