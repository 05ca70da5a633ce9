// Whether what a stopped check has found takes the place of the target's last saved check.
import { isDeepStrictEqual } from 'node:util';
import { failures } from '../report/baseline';
import { allBugs } from '../report/suppressions';
import type { TargetReport } from '../report/types';
import { WitcherError } from '../support/errors';
import type { Job } from './analysis';

const idsOf = (report: TargetReport): string[] => [...failures(report), ...allBugs(report)].map(({ id }) => id);

/** Each bug that it reports must be replayable. An earlier check of the same files that has them all serves for that,
 * and has more to tell. */
export function isWorthSaving({ work, run, target }: Job): boolean {
  const { report, details } = run.read('result');
  if (failures(report).length === 0) return false;
  try {
    const earlier = work.lastRun(target.name);
    earlier.requireIntact();
    const last = earlier.read('result');
    const known = new Set(idsOf(last.report));
    return !isDeepStrictEqual(last.details.inputs, details.inputs) || idsOf(report).some((id) => !known.has(id));
  } catch (error) {
    // There is none, or it is damaged.
    if (error instanceof WitcherError) return true;
    throw error;
  }
}
