// Tells a check's new bugs from those of an earlier report.
import { allBugs, sawEverything } from './suppressions';
import type { Bug, Report, TargetReport } from './types';

type Failure = Pick<Bug, 'id' | 'baselineState'>;

/** What fails a check, unless a baseline has it. */
export function failures({ bugs, concurrencyFaults = [] }: TargetReport): Failure[] {
  return [...bugs, ...concurrencyFaults];
}

function compareTarget(target: TargetReport, earlier: TargetReport | undefined): TargetReport {
  // A bug that was suppressed then, and is not now, is meant to fail the check.
  const known = new Set((earlier ? failures(earlier) : []).map(({ id }) => id));
  const found = new Set([...allBugs(target), ...failures(target)].map(({ id }) => id));
  const compared = <T extends Failure>(each: T): T => ({
    ...each,
    baselineState: known.has(each.id) ? 'unchanged' : 'new',
  });
  const missing = {
    kind: 'baseline',
    message: `the baseline has no target "${target.name}", so every bug is new`,
  } as const;
  return {
    ...target,
    bugs: target.bugs.map(compared),
    concurrencyFaults: target.concurrencyFaults?.map(compared),
    baseline: { absent: sawEverything(target) ? [...known].filter((id) => !found.has(id)) : [] },
    warnings: earlier ? target.warnings : [...target.warnings, missing],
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
