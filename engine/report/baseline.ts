// Tells a check's new bugs from those of an earlier report.
import { allBugs, sawEverything } from './suppressions';
import type { Bug, Report, TargetReport } from './types';

function compareTarget(target: TargetReport, earlier: TargetReport | undefined): TargetReport {
  // A bug that was suppressed then, and is not now, is meant to fail the check.
  const known = new Set(earlier?.bugs.map(({ id }) => id));
  const found = new Set(allBugs(target).map(({ id }) => id));
  const missing = {
    kind: 'baseline',
    message: `the baseline has no target "${target.name}", so every bug is new`,
  } as const;
  return {
    ...target,
    bugs: target.bugs.map((bug): Bug => ({ ...bug, baselineState: known.has(bug.id) ? 'unchanged' : 'new' })),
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
    warnings: target.warnings.filter(({ kind }) => kind !== 'baseline'),
  };
}

export const failsCheck = (bug: Bug): boolean => bug.baselineState !== 'unchanged';
