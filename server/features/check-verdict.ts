// The message that ends a check: what it found, and everything that keeps that from being the whole truth.
import { count } from '../../engine/index';
import type { Folder } from '../folder';
import type { Mode, TargetReport, Verdict } from '../protocol';
import type { RunEnd } from './check-run';

export interface Occasion {
  mode: Mode;
  /** A newer check stopped it. */
  isReplaced: boolean;
  /** A save while it ran has called for a quick check. */
  isFollowed: boolean;
  namesFolder: boolean;
}

const list = (names: string[]): string => names.map((name) => `"${name}"`).join(', ');

function total(reports: TargetReport[], amount: (report: TargetReport) => number | undefined): number {
  return reports.reduce((sum, report) => sum + (amount(report) ?? 0), 0);
}

/** `place` is empty, or says which part of the workspace the reports are about. */
function describeFindings(reports: TargetReport[], place: string): { text: string; hasFindings: boolean } {
  const bugs = total(reports, (report) => report.bugs.length);
  const faults = total(reports, (report) => report.concurrencyFaults?.length);
  const found = [bugs > 0 && count(bugs, 'bug'), faults > 0 && count(faults, 'concurrency fault')].filter(Boolean);
  if (found.length > 0)
    return { text: `Witcher found ${found.join(', ')}${place && ` in ${place}`}.`, hasFindings: true };
  const noun = total(reports, (report) => report.suppressed?.length) > 0 ? 'unsuppressed bugs' : 'bugs';
  const images = count(
    total(reports, ({ stats }) => stats.crashImages),
    'crash image',
  );
  const rest = reports.every(({ complete }) => complete) ? '' : ', but left others unchecked';
  return { text: `Witcher found no ${noun} in ${images}${place && ` of ${place}`}${rest}.`, hasFindings: false };
}

function caveatsOf({ states, results }: Folder, { scope, saved }: RunEnd): string[] {
  const { names } = states;
  const failed = names.filter((name) => states.statusOf(name).state === 'failed');
  const others = names.filter((name) => !saved.includes(name) && !failed.includes(name));
  const unchecked = others.filter((name) => !results.target(name));
  const earlier = others.filter((name) => results.target(name) && scope.includes(name));
  const changed = saved.flatMap((name) => results.target(name)?.revision ?? []).filter(({ stale }) => stale);
  const isUnsaved = changed.some(({ hasUnsavedEdits }) => hasUnsavedEdits);
  const isOne = names.length === 1;
  return [
    failed.length > 0 && `Could not check ${list(failed)}.`,
    unchecked.length > 0 && (isOne ? 'There are no results.' : `Not checked: ${list(unchecked)}.`),
    earlier.length > 0 && `The results${isOne ? '' : ` of ${list(earlier)}`} are those of an earlier check.`,
    changed.length > 0 &&
      (isUnsaved ? 'Unsaved edits were not checked.' : 'The code has changed since the check began.'),
  ].filter((caveat) => caveat !== false);
}

/** Undefined where the check's failures say it all. */
export function verdictOf(folder: Folder, end: RunEnd, occasion: Occasion): Verdict | undefined {
  const { mode, isReplaced, isFollowed, namesFolder } = occasion;
  const { outcome, saved } = end;
  const isStopped = !outcome.ok && outcome.failure.code === 'cancelled';
  if (!isStopped && saved.length === 0) return undefined;
  const where = namesFolder ? ` of ${folder.name}` : '';
  if (isStopped && isReplaced) {
    return { text: `The ${mode} check${where} was replaced by a newer one.`, hasFindings: false, isWhole: false };
  }
  const reports = saved.flatMap((name) => folder.results.target(name)?.report ?? []);
  const isPart = saved.length < folder.states.names.length;
  const place = isPart ? list(saved) + where : namesFolder ? folder.name : '';
  const findings = reports.length > 0 ? describeFindings(reports, place) : undefined;
  const caveats = caveatsOf(folder, end);
  const stop = isStopped && (findings ? 'Cancelled; results are partial.' : `The check${where} was cancelled.`);
  return {
    text: [stop, findings?.text, ...caveats, isFollowed && 'A quick check follows.'].filter(Boolean).join(' '),
    hasFindings: findings?.hasFindings ?? false,
    isWhole: !isStopped && caveats.length === 0 && reports.every(({ complete }) => complete),
  };
}
