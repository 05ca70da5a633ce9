// Tells a check's new bugs from those of an earlier report.
import { uniqueBy } from '../support/collections';
import { primaryStore } from './merge-bugs';
import { allBugs, sawEverything } from './suppressions';
import type { BaselineComparison, Bug, Report, TargetReport } from './types';
import { isPlaceholder, isUnfinished } from './unfinished';

type Failure = Pick<Bug, 'id' | 'baselineState'>;

/** What fails a check, unless a baseline has it. */
export function failures({ bugs, concurrencyFaults = [] }: TargetReport): Failure[] {
  return [...bugs, ...concurrencyFaults];
}

function doubtsOf(now: TargetReport, then: TargetReport): string[] {
  const changed = <T extends string | number>(what: string, is: T, was: T): string[] =>
    is === was ? [] : [`${what} is ${is}, and was ${was}`];
  return [
    ...changed('the model', now.model, then.model),
    ...changed('the mode', now.mode, then.mode),
    ...changed('the number of operations', now.stats.operations, then.stats.operations),
    ...(now.mode === 'quick' && then.mode === 'quick' ? ['a quick check tries only some crash images'] : []),
    ...(now.complete ? [] : ['this check is incomplete']),
  ];
}

function whatWent(target: TargetReport, earlier: TargetReport): BaselineComparison {
  const found = new Set([...allBugs(target), ...failures(target)].map(({ id }) => id));
  const known = [
    ...earlier.bugs.map((bug) => ({ ...bug, at: primaryStore(bug) })),
    ...(earlier.concurrencyFaults ?? []).map((fault) => ({ ...fault, at: fault.accesses.at(0) })),
  ];
  const notFound = uniqueBy(known, ({ id }) => id)
    .filter(({ id }) => !found.has(id))
    .map(({ id, message, at }) => ({
      id,
      message,
      location: at && { file: at.file, line: at.line, column: at.column, function: at.function },
    }));
  if (notFound.length === 0) return { absent: [] };
  const doubts = doubtsOf(target, earlier);
  const absent = sawEverything(target) ? notFound.map(({ id }) => id) : [];
  return { absent, notFound, ...(doubts.length > 0 && { doubts }) };
}

function compareTarget(target: TargetReport, earlier: TargetReport | undefined): TargetReport {
  // A target with no results has neither gained a bug nor lost one.
  if (isPlaceholder(target)) return target;
  // A bug that was suppressed then, and is not now, is meant to fail the check.
  const known = new Set((earlier ? failures(earlier) : []).map(({ id }) => id));
  const compared = <T extends Failure>(each: T): T => ({
    ...each,
    baselineState: known.has(each.id) ? 'unchanged' : 'new',
  });
  const missing = {
    kind: 'baseline',
    message: earlier
      ? `the baseline's check of "${target.name}" did not finish, so a bug that it lacks may not be new`
      : `the baseline has no target "${target.name}", so every bug is new`,
  } as const;
  return {
    ...target,
    bugs: target.bugs.map(compared),
    concurrencyFaults: target.concurrencyFaults?.map(compared),
    baseline: earlier ? whatWent(target, earlier) : { absent: [] },
    warnings: earlier && !isUnfinished(earlier) ? target.warnings : [...target.warnings, missing],
  };
}

export function compareWithBaseline(report: Report, baseline: Report): Report {
  const earlier = new Map(baseline.targets.map((target) => [target.name, target]));
  return { ...report, targets: report.targets.map((target) => compareTarget(target, earlier.get(target.name))) };
}

/** A shard's comparison says nothing of the whole. */
export function withoutBaseline({ baseline: _, ...target }: TargetReport): TargetReport {
  return {
    ...target,
    bugs: target.bugs.map(({ baselineState: _, ...bug }) => bug),
    concurrencyFaults: target.concurrencyFaults?.map(({ baselineState: _, ...fault }) => fault),
    warnings: target.warnings.filter(({ kind }) => kind !== 'baseline'),
  };
}

export const failsCheck = ({ baselineState }: Failure): boolean => baselineState !== 'unchanged';
