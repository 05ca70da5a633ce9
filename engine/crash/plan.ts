// Chooses the images that a mode validates, and sorts them into kinds.
import type { Mode } from '../config/schema';
import type { Invariants, LikelyInvariant } from '../invariants/infer';
import { getOrCreate, spread } from '../support/collections';
import { requireHeapRoom } from '../support/long-work';
import type { Point } from '../trace/program';
import type { Path, Step } from '../trace/steps';
import type { Operation } from '../workload/wops';
import { DistinctImages } from './distinct';
import { guidedImages, type Candidate, type Shape } from './guided';
import { losing, type CrashImage, type CrashSpace } from './image';
import { emptyTally, searchImages, type SearchLimits, type SearchTally } from './search';

export const DEFAULT_DEPTH = 64;
const DEPTH_A_SAMPLE = 8;
const IMAGES_A_SITE = 4096;
const QUICK_IMAGES_A_KIND = 6;
const QUICK_UNGUIDED_KINDS = 2000;
export const MAX_STATES_A_CRASH_POINT = 4096;
const MAX_EXHAUSTIVE_STATES = 4_000_000;
/** One call of a library makes many stores, which are told apart by their order, up to this many. */
const MAX_STORES_A_CALL = 24;
const IMAGES_BETWEEN_LOOKS = 4096;

/** Images with the same operation type, path, shape, crash site and store site tend to share their verdict and cause. */
export interface ImageKind {
  operationType: string;
  path: Path;
  shape: Shape;
  /** The store that the images were built around, and the step that the crash comes before. */
  store: Point;
  crashBefore: Point | undefined;
  invariant: LikelyInvariant | undefined;
  /** The first `head` are those of `quick`. They and the rest are each in the order of the workload. */
  images: CrashImage[];
  head: number;
}

/** How much of the search a check makes. */
export interface Scope {
  mode: Mode;
  depth?: number;
}

export interface Plan {
  kinds: ImageKind[];
  search: Omit<SearchTally, 'untriedStates'> & { depth: number };
  /** The distinct states that the model allows: exact where all became images, and else an estimate. */
  feasibleStates: number;
}

/** For each step, a number that is the same wherever that site does the same. */
export function stepKeys(steps: Step[]): number[] {
  let nth = 0;
  return steps.map((step, i) => {
    nth = step.inLibrary && step.point === steps[i - 1]?.point ? nth + Number(step.kind === 'store') : 0;
    const caller = step.point.caller?.anchor.sid ?? 0;
    return (step.point.anchor.sid * 2 ** 22 + caller) * (MAX_STORES_A_CALL + 1) + Math.min(nth, MAX_STORES_A_CALL);
  });
}

/** The crash just after an operation, with nothing lost: a clean restart. */
export function cleanRestart(space: CrashSpace, operation: number): CrashImage {
  return losing(operation, space.simulate(operation).returned, []);
}

export function searchLimits(space: CrashSpace, { mode, depth = DEFAULT_DEPTH }: Scope): SearchLimits {
  if (mode !== 'exhaustive')
    return { depth, sample: Math.ceil(depth / DEPTH_A_SAMPLE), imagesASite: Math.max(depth, IMAGES_A_SITE) };
  const { operations } = space.recording;
  const fences = operations.reduce((sum, { steps }) => sum + steps.filter(({ kind }) => kind === 'fence').length, 1);
  const cap = Math.max(depth, Math.min(MAX_STATES_A_CRASH_POINT, Math.floor(MAX_EXHAUSTIVE_STATES / fences)));
  return { depth: cap, sample: cap, imagesASite: Infinity };
}

class Planner {
  readonly tally = emptyTally();
  readonly limits: SearchLimits;
  private readonly kinds = new Map<string, ImageKind>();
  private planned = 0;

  constructor(
    private readonly space: CrashSpace,
    private readonly workload: Operation[],
    private readonly invariants: Invariants,
    scope: Scope,
  ) {
    this.limits = searchLimits(space, scope);
  }

  run(): ImageKind[] {
    this.space.recording.operations.forEach(({ path }, operation) => {
      if (path.stores.length > 0) this.planOperation(operation);
    });
    return [...this.kinds.values()];
  }

  private planOperation(operation: number): void {
    const { steps, group } = this.space.recording.operations[operation];
    const simulation = this.space.simulate(operation);
    const distinct = new DistinctImages(simulation, group);
    const keys = stepKeys(steps);
    /** Where each kind's images of this operation start. */
    const starts = new Map<ImageKind, number>();
    const add = (candidate: Candidate): void => {
      const kind = this.kindOf(operation, keys, candidate);
      getOrCreate(starts, kind, () => kind.images.length);
      kind.images.push(candidate.image);
      if (++this.planned % IMAGES_BETWEEN_LOOKS === 0) requireHeapRoom();
    };
    const addIfNew = (candidate: Candidate): void => {
      if (distinct.isNew(candidate.image)) add(candidate);
    };

    const before = this.planned;
    guidedImages(operation, simulation, this.invariants, addIfNew);
    searchImages(operation, simulation, keys, this.limits, this.tally, addIfNew, this.planned - before);
    const pivot = steps.findLastIndex(({ kind }) => kind === 'store');
    add({ image: cleanRestart(this.space, operation), shape: 'restart', pivot });
    for (const [{ images }, start] of starts) {
      const surplus = images.length - start - this.limits.imagesASite;
      if (surplus <= 0) continue;
      for (const image of spread(images.splice(start), this.limits.imagesASite)) images.push(image);
      this.tally.thinnedImages += surplus;
      this.tally.untriedStates += surplus;
    }
  }

  private kindOf(
    operation: number,
    keys: number[],
    { image, shape, part = '', pivot, invariant }: Candidate,
  ): ImageKind {
    const { steps, path: wholePath, group } = this.space.recording.operations[operation];
    // In a group, an image belongs to the operation whose step it was built around.
    const member = group?.members.find(({ thread }) => thread === steps[pivot].thread);
    const path = member?.path ?? wholePath;
    const [operationType] = this.workload[member?.operation ?? operation];
    const crashSite = image.crashPoint > steps.length ? 'returned' : keys[image.crashPoint - 1];
    const key = `${group ? '||' : ''}${path.id} ${shape} ${keys[pivot]} ${crashSite} ${part} ${operationType}`;
    const kind = getOrCreate(this.kinds, key, () => {
      const [store, crashBefore] = [steps[pivot].point, steps.at(image.crashPoint)?.point];
      return { operationType, path, shape, store, crashBefore, invariant, images: [], head: 0 };
    });
    kind.invariant ??= invariant;
    return kind;
  }
}

/** The kinds that only the search makes. They can be many more than the others, and seldom show another bug. */
export const isUnguided = ({ shape }: ImageKind): boolean => ['any', 'behind', 'ahead', 'sample'].includes(shape);

/** Puts the images of `quick` at the head of their kinds, so that `full` meets the same mismatches first. */
function markHeads(kinds: ImageKind[]): void {
  const unguided = new Set(spread(kinds.filter(isUnguided), QUICK_UNGUIDED_KINDS));
  const each = Math.min(QUICK_IMAGES_A_KIND, Math.floor(QUICK_UNGUIDED_KINDS / unguided.size));
  for (const kind of kinds) {
    const count = !isUnguided(kind) ? QUICK_IMAGES_A_KIND : unguided.has(kind) ? each : 0;
    const head = new Set(spread(kind.images, count));
    kind.images = [...head].concat(kind.images.filter((image) => !head.has(image)));
    kind.head = head.size;
  }
}

export const countImages = (kinds: ImageKind[]): number => kinds.reduce((sum, { images }) => sum + images.length, 0);

export function planImages(space: CrashSpace, workload: Operation[], invariants: Invariants, scope: Scope): Plan {
  const planner = new Planner(space, workload, invariants, scope);
  const all = planner.run();
  markHeads(all);
  const heads = (): ImageKind[] =>
    all.flatMap((kind) => (kind.head > 0 ? { ...kind, images: kind.images.slice(0, kind.head) } : []));
  const { untriedStates, ...search } = planner.tally;
  return {
    kinds: scope.mode === 'quick' ? heads() : all,
    search: { depth: planner.limits.depth, ...search },
    feasibleStates: countImages(all) + untriedStates,
  };
}

/** Deals whole kinds to the shards, largest first, so that each kind is explained by the same image as in one run. */
export function shardOf(kinds: ImageKind[], index: number, count: number): ImageKind[] {
  const loads = new Array<number>(Math.min(count, kinds.length)).fill(0);
  const own = new Set<ImageKind>();
  for (const kind of kinds.toSorted((a, b) => b.images.length - a.images.length)) {
    const lightest = loads.indexOf(Math.min(...loads));
    loads[lightest] += kind.images.length;
    if (lightest === index - 1) own.add(kind);
  }
  return kinds.filter((kind) => own.has(kind));
}

/** One image for each site that stores, in program order, and the pool as the run left it: states to watch recover. */
export function recoverySamples({ recording }: CrashSpace, count: number): CrashImage[] {
  const samples = new Map<unknown, CrashImage>();
  recording.operations.forEach(({ steps }, operation) => {
    steps.forEach((step, index) => {
      if (step.kind !== 'store' || step.inLibrary) return;
      samples.set(step.point.anchor, { operation, crashPoint: index + 1, keepsMarked: false, marks: [] });
    });
  });
  const operation = recording.operations.length - 1;
  const end = { operation, crashPoint: recording.operations[operation].steps.length, keepsMarked: false, marks: [] };
  return [end, ...spread([...samples.values()], count - 1)];
}
