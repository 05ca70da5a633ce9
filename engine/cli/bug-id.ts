// The bug or concurrency fault that the user means by an ID, or by the start of one.
import { primaryStore } from '../report/merge-bugs';
import { allBugs } from '../report/suppressions';
import type { TargetReport } from '../report/types';
import { uniqueBy } from '../support/collections';
import { WitcherError } from '../support/errors';
import { formatPlace, type Place } from '../support/location';
import { printable } from '../validate/wording';
import { table } from './table';

interface Candidate {
  id: string;
  place: Place | undefined;
}

function candidatesOf(target: TargetReport): Candidate[] {
  return [
    ...allBugs(target).map((bug) => ({ id: bug.id, place: primaryStore(bug) })),
    ...(target.concurrencyFaults ?? []).map(({ id, accesses }) => ({ id, place: accesses.at(0) })),
  ];
}

function offer(candidates: Candidate[]): string {
  if (candidates.length === 0) return 'It found no bugs. Give a FILE:LINE, or check again.';
  const rows = candidates.map(({ id, place }) => [id, place ? formatPlace(place) : '']);
  return ['Give one of these:', ...table(rows)].join('\n');
}

export function completeId(start: string, targets: TargetReport[]): string {
  const all = uniqueBy(targets.flatMap(candidatesOf), ({ id }) => id);
  const fitting = all.filter(({ id }) => start !== '' && id.startsWith(start));
  if (fitting.length === 1) return fitting[0].id;
  throw fitting.length === 0
    ? new WitcherError('not-checked', `the last check has no bug "${printable(start)}"`, offer(all))
    : new WitcherError('bad-usage', `${fitting.length} IDs begin with "${start}"`, offer(fitting));
}
