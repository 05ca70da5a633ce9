// Says why a bug has no fix, and what would cure it.
import { count } from '../report/findings-text';
import { nameOf } from '../report/locator';
import type { Bug } from '../report/types';
import { formatPlace } from '../support/location';
import { groupBy } from '../support/collections';
import { isDesignFault } from './edits/candidates';
import type { RemainingBug } from './types';

function designOptions({ persisted: [opener], unpersisted: [closer = opener] }: Bug): string[] {
  const [one, other] = [nameOf(opener), nameOf(closer)];
  const isTorn = formatPlace(opener) === formatPlace(closer);
  const both = isTorn || one === other ? one : `${one} and ${other}`;
  return [
    isTorn
      ? `One 8-byte word: write a copy of ${one} where no reader looks, persist it, and switch to it with one aligned store.`
      : `One 8-byte word: keep ${both} in one aligned word and change it with one store, or build the new state where no reader looks and switch to it with one.`,
    `A log: persist the old or the new contents of ${both} first, and undo or finish the change in recovery.`,
    `A transaction: make the change between TX_BEGIN and TX_END, after a TX_ADD of ${both}.`,
  ];
}

/** `rejections` has the reason for each edit that was tried. */
export function explain(bug: Bug, rejections: string[]): Pick<RemainingBug, 'reason' | 'options'> {
  if (bug.restart)
    return { reason: 'no flush, fence or move cures it: a clean restart shows it', options: [bug.advice] };
  if (isDesignFault(bug)) {
    const reason = 'no flush, fence or move cures it: the state is wrong even when stores persist in program order';
    return { reason, options: designOptions(bug) };
  }
  const tally = [...groupBy(rejections, (reason) => reason)].map(([reason, { length }]) => `${length} ${reason}`);
  const reason =
    rejections.length > 0
      ? `of ${count(rejections.length, 'edit')} tried, ${tally.join(', ')}`
      : 'no statement that can be edited names the memory of its store';
  return { reason, options: [bug.advice] };
}
