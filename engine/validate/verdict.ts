// An image passes if one history, put through the same steps, explains all that it printed:
//
//   1. in a read-back straight after recovery;
//   2. from the same image again, in the remaining operations;
//   3. after those and a second, clean restart, in another read-back.
//
// The first is a branch of its own, so that a read that repairs cannot hide what the remaining operations would meet.
// runtime/verdict.c gives the same verdicts.
import type { ReadBack } from '../report/types';
import type { Run } from '../trace/run-result';
import { compare, firstDifference, type Comparison, type Oracle, type Outcome } from './oracles';

/** What a branch runs: the operations from `first` up to `end`, and then a read-back. */
export interface Branch {
  first: number;
  end: number;
  reads: number[];
  readBack: ReadBack;
}

export interface BranchRun extends Run, Outcome {
  branch: Branch;
  /** It ended in a recovery: the first, or that of the second restart. */
  failedToOpen: boolean;
}

/** The runs from one image. The second is absent where there is nothing to read with. */
export interface Runs {
  remaining: BranchRun;
  readBack?: BranchRun;
}

/** The outcome of the remaining operations, and that of the first read-back. */
export interface History extends Oracle {
  readBack?: Outcome;
}

/** About the branch that tells most: one with a mismatch, or else the remaining operations. */
export interface Inspection extends Comparison {
  run: BranchRun;
  oracles: Oracle[];
}

/** The operation that printed output `at` of a branch, if it has so many. */
export function operationAt(
  { first, end, reads, readBack }: Branch,
  at: number,
): { index: number; readBack?: ReadBack } | undefined {
  if (first + at < end) return { index: first + at };
  const index = reads.at(first + at - end);
  return index === undefined ? undefined : { index, readBack };
}

/** Whether the run left its oracles by failing in a recovery, and so at no operation. */
export function failsInRecovery({ run, at }: Pick<Inspection, 'run' | 'at'>): boolean {
  return run.failedToOpen && at === run.outputs.length;
}

const readsAlike = ({ readBack }: Runs, history: History): boolean =>
  !readBack || !history.readBack || firstDifference(readBack, history.readBack) === Infinity;

export const explains = (runs: Runs, history: History): boolean =>
  readsAlike(runs, history) && firstDifference(runs.remaining, history) === Infinity;

/** A history as the oracle of that branch. */
export function oracleFor({ branch }: BranchRun, history: History): Oracle {
  const { name, order, readBack } = history;
  return branch.readBack === 'after-recovery' && readBack ? { name, order, ...readBack } : history;
}

export function inspectRuns(runs: Runs, histories: History[]): Inspection {
  const { remaining, readBack } = runs;
  const fitting = histories.filter((history) => readsAlike(runs, history));
  const later = { run: remaining, oracles: histories, ...compare(remaining, fitting.length > 0 ? fitting : histories) };
  if (!readBack || fitting.length > 0) return later;
  const oracles = histories.map((history) => oracleFor(readBack, history));
  const early = { run: readBack, oracles, ...compare(readBack, oracles) };
  const isAfterRestart = remaining.branch.first + later.at >= remaining.branch.end;
  return !later.verdict || (isAfterRestart && later.verdict === early.verdict) ? early : later;
}
