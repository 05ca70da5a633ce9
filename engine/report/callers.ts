// The calls that a text report shows for a store whose own line does not tell which mistake is meant.
import { formatPlace, type Location } from '../support/location';
import { primaryStore } from './merge-bugs';
import type { Access, Bug } from './types';

const MAX_CALLERS_SHOWN = 4;

function isAmbiguous(bug: Bug, all: Bug[]): boolean {
  const primary = primaryStore(bug);
  const place = formatPlace(primary);
  return (
    all.some((other) => other !== bug && formatPlace(primaryStore(other)) === place) ||
    (bug.kind === 'ordering' && primary.expression === bug.unpersisted[0].expression)
  );
}

/** Innermost first, up to the function that runs both of the bug's stores. `all` are the bugs of the same report. */
export function tellingCallers(store: Access, bug: Bug, all: Bug[]): Location[] {
  if (!isAmbiguous(bug, all)) return [];
  const own = store.callers.map(formatPlace);
  const partner = store === primaryStore(bug) ? bug.unpersisted[0] : primaryStore(bug);
  const others = partner.callers.map(formatPlace);
  const isAlone = formatPlace(partner) === formatPlace(store) && others.join() === own.join();
  let shared = 0;
  while (!isAlone && shared < own.length && own.at(-1 - shared) === others.at(-1 - shared)) shared++;
  return store.callers.slice(0, Math.min(own.length - shared, MAX_CALLERS_SHOWN));
}
