// Targets whose check was stopped or failed. They stay in the report, so that nothing can take them for clean.
import type { WitcherError } from '../support/errors';
import { count } from './findings-text';
import type { TargetReport, Warning } from './types';

/** Whether it says that the check was stopped or failed. A time limit or a shard is no such end: the user asked for those. */
export const isEnding = ({ kind }: Pick<Warning, 'kind'>): boolean => kind === 'stopped' || kind === 'failed';

export function isUnfinished({ warnings }: Pick<TargetReport, 'warnings'>): boolean {
  return warnings.some(isEnding);
}

/** Such a report has no bugs only because nothing was looked at. */
export function checkedNothing(target: TargetReport): boolean {
  return (
    target.stats.crashImages === 0 &&
    (isUnfinished(target) || target.warnings.some(({ kind }) => kind === 'time-limit'))
  );
}

/** Whether it only holds the place of a target that has no results. */
export function isPlaceholder(target: TargetReport): boolean {
  return target.fingerprint === '' && isUnfinished(target);
}

/** `unexplained` counts the mismatching images that were not yet confirmed as bugs. */
export function stoppedMessage(done: number, total: number, unexplained: number): string {
  const left =
    done < total
      ? `with ${count(total - done, 'crash image')} of ${total.toLocaleString('en-US')} unchecked`
      : 'before its end';
  const pending = unexplained > 0 ? `; ${count(unexplained, 'mismatch', 'mismatches')} had yet to be confirmed` : '';
  return `the check was stopped ${left}${pending}`;
}

/** Stands for a target that `error` kept from being checked. */
export function placeholder(
  { name, mode, model, shard }: Pick<TargetReport, 'name' | 'mode' | 'model' | 'shard'>,
  error: WitcherError,
): TargetReport {
  const warning: Warning =
    error.code === 'cancelled'
      ? { kind: 'stopped', message: `the check was stopped before any crash image of "${name}" was checked` }
      : { kind: 'failed', message: `"${name}" could not be checked: ${error.message}` };
  return {
    name,
    complete: false,
    mode,
    model,
    fingerprint: '',
    shard,
    stats: {
      operations: 0,
      orderingInvariants: 0,
      atomicityInvariants: 0,
      crashImages: 0,
      executedImages: 0,
      mismatchingImages: 0,
      clusters: 0,
      seconds: { build: 0, trace: 0, invariants: 0, images: 0, validate: 0, report: 0 },
    },
    testSpace: [],
    bugs: [],
    waste: [],
    warnings: [warning],
  };
}
