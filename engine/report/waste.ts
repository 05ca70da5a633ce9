// Names the line to change for flushes, fences and logs that were wasted every time.
import type { SourcePosition } from '../instrument/site-table';
import { getOrCreate } from '../support/collections';
import type { Point, Program } from '../trace/program';
import type { SiteRuns } from '../trace/site-runs';
import type { Tally, WasteTallies } from '../trace/waste';
import { byLocation, functionOf, isMerged, placeOf } from './positions';
import type { Locator } from './locator';
import type { Waste } from './types';

type Named = Map<string, { position: SourcePosition; count: number }>;

/** The functions that some call which never ran leads to, inlined or not. */
function withIdleCallers({ sites }: Program, runs: SiteRuns): Set<string> {
  const ranAt = new Set(sites.filter((site) => runs.ran(site)).flatMap(({ frames }) => frames.map(placeOf)));
  const isIdle = (call: SourcePosition | undefined): boolean => call !== undefined && !ranAt.has(placeOf(call));
  const callees = new Set(
    sites.flatMap(({ kind, callee, frames }) => (kind === 'call' && isIdle(frames.at(0)) ? [callee] : [])),
  );
  return new Set(
    sites.flatMap(({ kind, callee, frames }) =>
      frames.filter((_, i) => (kind === 'enter' ? callees.has(callee) : isIdle(frames.at(i + 1)))).map(functionOf),
    ),
  );
}

/**
 * The innermost frame that was never of use, in any copy and from any caller. A call is named for what happens inside it
 * only if that is in helpers, such as `persist`, which do nothing else to NVM: otherwise the call could not be removed.
 * A helper's own line is passed over for its call if the helper also serves code that never ran.
 */
function nameSites(tallies: Map<Point, Tally>, workers: Set<string>, shared: Set<string>): Named {
  const needed = new Set([...tallies].flatMap(([point, { useful }]) => (useful ? point.frames().map(placeOf) : [])));
  const named: Named = new Map();
  for (const [point, { wasted }] of tallies) {
    const frames = wasted > 0 ? point.frames() : [];
    const isUnneeded = (frame: SourcePosition | undefined): boolean =>
      frame !== undefined && !needed.has(placeOf(frame));
    const servesOthers = (frame: SourcePosition): boolean =>
      shared.has(functionOf(frame)) && !workers.has(functionOf(frame));
    const depth = frames.findIndex(
      (frame, i) => isUnneeded(frame) && !(servesOthers(frame) && isUnneeded(frames.at(i + 1))),
    );
    if (depth < 0 || frames.slice(0, depth).some((frame) => workers.has(functionOf(frame)))) continue;
    const position = frames[depth];
    if (isMerged(position)) continue;
    getOrCreate(named, placeOf(position), () => ({ position, count: 0 })).count += wasted;
  }
  return named;
}

export function findWaste(
  { byKind, accesses }: WasteTallies,
  program: Program,
  runs: SiteRuns,
  locator: Locator,
): Waste[] {
  const workers = new Set([...accesses].flatMap((point) => point.frames().map(functionOf)));
  const hasWaste = Object.values(byKind).some((tallies) =>
    [...tallies.values()].some(({ wasted, useful }) => wasted > 0 && !useful),
  );
  if (!hasWaste) return [];
  const shared = withIdleCallers(program, runs);
  const named = {
    flush: nameSites(byKind.flush, workers, shared),
    fence: nameSites(byKind.fence, workers, shared),
    log: nameSites(byKind.log, workers, shared),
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
