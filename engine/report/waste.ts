// Names the line to change for flushes, fences and logs that were wasted every time.
import type { SourcePosition } from '../instrument/site-table';
import { getOrCreate } from '../support/collections';
import type { Point } from '../trace/program';
import type { Tally, WasteTallies } from '../trace/waste';
import { byLocation, functionOf, isMerged, placeOf } from './positions';
import type { Locator } from './locator';
import type { Waste } from './types';

type Named = Map<string, { position: SourcePosition; count: number }>;

/**
 * The innermost frame that was never of use, in any copy and from any caller. A call is named for what happens inside it
 * only if that is in helpers, such as `persist`, which do nothing else to NVM: otherwise the call could not be removed.
 */
function nameSites(tallies: Map<Point, Tally>, workers: Set<string>): Named {
  const needed = new Set([...tallies].flatMap(([point, { useful }]) => (useful ? point.frames().map(placeOf) : [])));
  const named: Named = new Map();
  for (const [point, { wasted }] of tallies) {
    const frames = wasted > 0 ? point.frames() : [];
    const depth = frames.findIndex((frame) => !needed.has(placeOf(frame)));
    if (depth < 0 || frames.slice(0, depth).some((frame) => workers.has(functionOf(frame)))) continue;
    const position = frames[depth];
    if (isMerged(position)) continue;
    getOrCreate(named, placeOf(position), () => ({ position, count: 0 })).count += wasted;
  }
  return named;
}

export function findWaste({ byKind, accesses }: WasteTallies, locator: Locator): Waste[] {
  const workers = new Set([...accesses].flatMap((point) => point.frames().map(functionOf)));
  const named = {
    flush: nameSites(byKind.flush, workers),
    fence: nameSites(byKind.fence, workers),
    log: nameSites(byKind.log, workers),
  };
  // A call that flushes and fences for nothing is one mistake.
  for (const place of named.flush.keys()) named.fence.delete(place);
  return (['flush', 'fence', 'log'] as const)
    .flatMap((kind) =>
      [...named[kind].values()].map(({ position, count }) => ({
        kind,
        location: locator.locate(position, 'call'),
        count,
      })),
    )
    .sort(byLocation);
}
