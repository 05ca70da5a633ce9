// Line coverage of the stores to NVM. Those that never ran have no address, so they are inferred.
import type { SourcePosition } from '../instrument/site-table';
import type { Module, Program, TracedSite } from '../trace/program';
import type { SiteRuns } from '../trace/site-runs';
import { byLocation, functionOf, isMerged, lineOf, placeOf } from './positions';
import type { Locator } from './locator';
import { PointerGraph } from './pointer-graph';
import { PointerMemory } from './pointer-memory';
import type { Coverage, UnreachedStore } from './types';

function positionOf({ frames }: TracedSite): SourcePosition | undefined {
  const position = frames.at(0);
  return position && !isMerged(position) ? position : undefined;
}

/**
 * Inlining may merge or drop a store that the function's own copy keeps. If that copy was never entered, a store of it
 * ran if a neighbour in its block ran in another copy.
 */
function reachedInOtherCopies({ sites }: Module, runs: SiteRuns, ranAt: Set<string>): SourcePosition[] {
  const blocks: SourcePosition[][] = [[]];
  let entered = false;
  for (const site of sites) {
    if (site.kind === 'enter') entered = runs.ran(site);
    if (site.starts || site.kind === 'call') blocks.push([]);
    const position = positionOf(site);
    if (position && !entered && site.kind === 'store' && site.frames.length === 1)
      blocks[blocks.length - 1].push(position);
  }
  return blocks.filter((block) => block.some((position) => ranAt.has(placeOf(position)))).flat();
}

/** `program` must hold every module, also those that were never entered. */
export function measureCoverage(program: Program, runs: SiteRuns, locator: Locator): Coverage {
  const modules = program.modulesWithPointers();
  const graph = new PointerGraph(modules, (site) => runs.ran(site));
  const memory = new PointerMemory(graph, runs);

  const ran = program.sites.filter((site) => runs.ran(site));
  const entered = new Set(ran.flatMap(({ frames }) => frames.map(functionOf)));
  const positionsOf = (sites: Iterable<TracedSite>): SourcePosition[] =>
    [...sites].flatMap((site) => positionOf(site) ?? []);
  const ranAt = new Set(positionsOf(ran.filter(({ kind }) => kind === 'store' || kind === 'call')).map(placeOf));
  const optimised = modules.filter(({ pointers }) => pointers.isOptimised);
  for (const position of optimised.flatMap((module) => reachedInOtherCopies(module, runs, ranAt)))
    ranAt.add(placeOf(position));
  const reached = new Set(positionsOf(runs.storedToNvm).map(lineOf));

  const unreached = new Map<string, UnreachedStore>();
  for (const store of graph.functions.flatMap((each) => graph.storesOf(each))) {
    const position = positionOf(store.site);
    if (!position || ranAt.has(placeOf(position))) continue;
    const line = lineOf(position);
    const evidence = reached.has(line) || unreached.has(line) ? undefined : memory.evidenceFor(store);
    if (!evidence) continue;
    const functionEntered = entered.has(functionOf(position));
    unreached.set(line, { location: locator.locate(position, 'store'), evidence, functionEntered });
  }
  return {
    lines: reached.size + unreached.size,
    reachedLines: reached.size,
    unreached: [...unreached.values()].sort(byLocation),
  };
}
