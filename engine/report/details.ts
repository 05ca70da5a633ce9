// What a check learnt about each place that touches NVM, for hovers, hints and lenses.
import type { CrashSpace } from '../crash/image';
import type { ImageKind } from '../crash/plan';
import { NEVER } from '../crash/simulation';
import type { OrderingInvariant } from '../invariants/cells';
import type { Invariants, LikelyInvariant } from '../invariants/infer';
import { getOrCreate, groupBy, uniqueBy } from '../support/collections';
import { formatPlace, type Location } from '../support/location';
import type { Point, TracedSite } from '../trace/program';
import type { ReturnStep, Step } from '../trace/steps';
import type { AccessDetails, FunctionDetails, TargetDetails } from './details-types';
import { describeInvariant } from './invariant-text';
import type { Locator } from './locator';
import type { Access, Bug } from './types';

const MAX_LISTED = 4;
/** The first few runs of a store show its invariants; looking at all would cost more than the check. */
const RUNS_LOOKED_AT = 8;

export interface KindTally {
  kind: ImageKind;
  judged: number;
  mismatching: number;
}

interface Tally {
  step: Exclude<Step, ReturnStep>;
  count: number;
  leftUnpersisted: number;
  invariants: LikelyInvariant[];
  flushes: Map<Point, Step>;
  fences: Map<Point, Step>;
}

function withoutCallers({ file, line, column, function: name, span, expression }: Access): Location {
  return { file, line, column, function: name, span, expression };
}

function firstFew(invariants: Map<unknown, OrderingInvariant> | undefined): OrderingInvariant[] {
  const few: OrderingInvariant[] = [];
  for (const invariant of invariants?.values() ?? []) if (few.push(invariant) === MAX_LISTED) break;
  return few;
}

function tallySteps(space: CrashSpace, invariants: Invariants): Tally[] {
  const tallies = {
    store: new Map<TracedSite, Tally>(),
    flush: new Map<TracedSite, Tally>(),
    fence: new Map<TracedSite, Tally>(),
  };
  space.recording.operations.forEach(({ steps }, operation) => {
    steps.forEach((step, index) => {
      if (step.kind === 'return') return;
      const tally = getOrCreate(tallies[step.kind], step.point.anchor, (): Tally => {
        return { step, count: 0, leftUnpersisted: 0, invariants: [], flushes: new Map(), fences: new Map() };
      });
      tally.count++;
      if (step.kind !== 'store') return;
      if (tally.count <= RUNS_LOOKED_AT) {
        for (const cell of invariants.cells.writtenBy(step))
          tally.invariants.push(...firstFew(cell.follows), ...firstFew(cell.precedes));
      }
      const pieces = space.simulate(operation).piecesOf[index];
      if (pieces.some(({ durableAt }) => durableAt === NEVER)) tally.leftUnpersisted++;
      for (const { flushedAt, durableAt } of pieces) {
        const [flush, fence] = [steps.at(flushedAt), steps.at(durableAt)];
        if (flush?.kind === 'flush') tally.flushes.set(flush.point, flush);
        if (flush && fence?.kind === 'fence') tally.fences.set(fence.point, fence);
      }
    });
  });
  return Object.values(tallies).flatMap((bySite) => [...bySite.values()]);
}

class DetailsBuilder {
  private readonly byStore: Map<TracedSite, KindTally[]>;
  private readonly byCrashSite: Map<TracedSite | undefined, KindTally[]>;
  private readonly buggyPlaces: Set<string>;

  constructor(
    private readonly locator: Locator,
    kinds: KindTally[],
    private readonly bugs: Bug[],
  ) {
    this.byStore = groupBy(kinds, ({ kind }) => kind.store.anchor);
    this.byCrashSite = groupBy(kinds, ({ kind }) => kind.crashBefore?.anchor);
    this.buggyPlaces = new Set(bugs.flatMap((bug) => [...bug.persisted, ...bug.unpersisted]).map(formatPlace));
  }

  load(point: Point, count: number, examples: LikelyInvariant[]): AccessDetails {
    const location = withoutCallers(this.locator.access(point, 'load'));
    const none = { flushedBy: [], fencedBy: [], leftUnpersisted: 0, images: 0, mismatchingImages: 0 };
    return { kind: 'load', location, count, invariants: this.describe(examples), ...none };
  }

  step({ step, count, leftUnpersisted, invariants, flushes, fences }: Tally): AccessDetails {
    const location = withoutCallers(this.locator.step(step));
    const kinds = (step.kind === 'store' ? this.byStore : this.byCrashSite).get(step.point.anchor) ?? [];
    const list = (steps: Map<Point, Step>): Access[] =>
      [...steps.values()].slice(0, MAX_LISTED).map((each) => this.locator.step(each));
    const images = kinds.reduce((sum, { judged }) => sum + judged, 0);
    const mismatchingImages = kinds.reduce((sum, { mismatching }) => sum + mismatching, 0);
    const isClean =
      step.kind === 'store' &&
      !step.inLibrary &&
      mismatchingImages === 0 &&
      !this.buggyPlaces.has(formatPlace(location));
    const violating = isClean ? kinds.filter(({ kind, judged }) => kind.invariant && judged > 0) : [];
    const violated = violating.at(0)?.kind.invariant;
    const benignViolation = violated && {
      invariant: describeInvariant(this.locator, violated),
      images: violating.reduce((sum, { judged }) => sum + judged, 0),
    };
    const persistence = { flushedBy: list(flushes), fencedBy: list(fences), leftUnpersisted };
    return {
      kind: step.kind,
      location,
      count,
      invariants: this.describe(invariants),
      ...persistence,
      images,
      mismatchingImages,
      benignViolation,
    };
  }

  functions(stores: Tally[]): FunctionDetails[] {
    const positioned = stores.flatMap(({ step }) =>
      step.point.anchor.frames.slice(0, 1).map((position) => ({ step, position })),
    );
    return [...groupBy(positioned, ({ position }) => `${position.functionLine}:${position.file}`).values()].map(
      (group) => {
        const { position } = group[0];
        const { file } = this.locator.step(group[0].step);
        const places = new Set(group.map(({ step }) => formatPlace(this.locator.step(step))));
        const kinds = group.flatMap(({ step }) => this.byStore.get(step.point.anchor) ?? []);
        const isHere = (bug: Bug): boolean =>
          [...bug.persisted, ...bug.unpersisted].some((store) => places.has(formatPlace(store)));
        return {
          location: { file, line: position.functionLine, column: 1, function: position.function },
          stores: places.size,
          images: kinds.reduce((sum, { judged }) => sum + judged, 0),
          bugIds: this.bugs.filter(isHere).map(({ id }) => id),
        };
      },
    );
  }

  private describe(invariants: LikelyInvariant[]): AccessDetails['invariants'] {
    const described = invariants.map((invariant) => describeInvariant(this.locator, invariant));
    return uniqueBy(described, ({ description }) => description).slice(0, MAX_LISTED);
  }
}

/** Inlining and templates give one place several sites. */
function joinPlace(parts: AccessDetails[]): AccessDetails {
  const sum = (field: 'count' | 'leftUnpersisted' | 'images' | 'mismatchingImages'): number =>
    parts.reduce((total, part) => total + part[field], 0);
  const mismatchingImages = sum('mismatchingImages');
  const benignViolation =
    mismatchingImages > 0 ? undefined : parts.find((part) => part.benignViolation)?.benignViolation;
  return {
    ...parts[0],
    count: sum('count'),
    leftUnpersisted: sum('leftUnpersisted'),
    images: sum('images'),
    mismatchingImages,
    benignViolation,
  };
}

export function collectDetails(
  space: CrashSpace,
  invariants: Invariants,
  locator: Locator,
  kinds: KindTally[],
  bugs: Bug[],
): Omit<TargetDetails, 'inputs'> {
  const builder = new DetailsBuilder(locator, kinds, bugs);
  const tallies = tallySteps(space, invariants).filter(({ step }) => step.point.anchor.frames.length > 0);
  const loads = [...invariants.loads.values()].filter(({ point }) => point.anchor.frames.length > 0);
  const accesses = [
    ...tallies.map((tally) => builder.step(tally)),
    ...loads.map(({ point, count, examples }) => builder.load(point, count, examples)),
  ];
  return {
    accesses: [...groupBy(accesses, ({ kind, location }) => `${kind} ${formatPlace(location)}`).values()].map(
      joinPlace,
    ),
    functions: builder.functions(tallies.filter(({ step }) => step.kind === 'store')),
  };
}
