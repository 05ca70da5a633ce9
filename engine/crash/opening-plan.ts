// Chooses the crashes whose recovery is crashed in turn, and the images of a creation or a recovery.
import type { Mode } from '../config/schema';
import type { Invariants } from '../invariants/infer';
import { getOrCreate, spread, uniqueBy } from '../support/collections';
import type { Path, Step, StoreStep } from '../trace/steps';
import { DistinctImages } from './distinct';
import { guidedImages, type Candidate } from './guided';
import { imageId, losing, type CrashImage, type CrashSpace } from './image';
import { cleanRestart, countImages, isUnguided, searchLimits, stepKeys, type ImageKind, type Scope } from './plan';
import { emptyTally, searchImages, type SearchLimits } from './search';
import type { Simulation } from './simulation';
import { storesOf } from './violations';

/** Every image of an opening needs a fresh process, so a mode has a number of them, which its kinds share. */
const LIMITS: Record<Mode, { firstCrashes: number; images: number; leastAKind: number; mostAKind: number }> = {
  quick: { firstCrashes: 12, images: 48, leastAKind: 1, mostAKind: 4 },
  full: { firstCrashes: 128, images: 1000, leastAKind: 2, mostAKind: 32 },
  exhaustive: { firstCrashes: 2048, images: 20_000, leastAKind: 32, mostAKind: Infinity },
};
const MAX_STATES_A_CRASH_POINT = 256;
const CLEAN_STARTS = 3;

/** Crashes just after an operation, with nothing lost: recovery may write even then. The first is the earliest. */
export function cleanCrashes(space: CrashSpace): CrashImage[] {
  const { operations } = space.recording;
  const storing = [...operations.keys()].filter((index) => operations[index].path.stores.length > 0);
  // Damage shows only in the operations that follow.
  const early = storing.slice(0, Math.ceil(storing.length / 2));
  return spread(early, CLEAN_STARTS).map((index) => cleanRestart(space, index));
}

const inOrder = (images: CrashImage[]): CrashImage[] => images.toSorted((a, b) => a.operation - b.operation);

/** Half are crashes in program order after the program's own stores, which is what a recovery is written for. */
export function firstCrashes(planned: ImageKind[], mode: Mode, most: number): { images: CrashImage[]; isAll: boolean } {
  const kinds = planned.filter(({ shape }) => shape !== 'restart');
  const limit = Math.min(most, LIMITS[mode].firstCrashes);
  if (countImages(kinds) <= limit) return { images: kinds.flatMap(({ images }) => images), isAll: true };
  const isPlain = ({ store, images: [{ keepsMarked, marks }] }: ImageKind): boolean =>
    !keepsMarked && marks.length === 0 && !store.site.callee?.startsWith('pmemobj_');
  const sample = (some: ImageKind[], count: number): CrashImage[] => {
    const each = Math.max(1, Math.floor(count / Math.max(1, some.length)));
    return spread(some, count).flatMap(({ images }) =>
      spread(inOrder(images).slice(0, Math.ceil(images.length * 0.75)), each),
    );
  };
  const plain = sample(kinds.filter(isPlain), Math.ceil(limit / 2));
  const others = kinds.filter((kind) => !isPlain(kind));
  return { images: uniqueBy([...plain, ...sample(others, limit - plain.length)], imageId), isAll: false };
}

/** PMDK's own bookkeeping, as opposed to a copy that the program asked it for. */
const isPmdks = ({ inLibrary, point }: Step): boolean =>
  inLibrary && /^pmem(?:obj|blk|log|kv)_(?!mem(?:cpy|move|set))/.test(point.site.callee ?? '');

/** While all that the program has stored is durable, a crash is PMDK's to survive: each of its calls happens or does
 * not. Of those images only the ones between calls, with nothing lost, tell anything of the program. */
function programsImages({ steps, piecesOf }: Simulation): (image: CrashImage) => boolean {
  let pendingUntil = -1;
  const isPending = steps.map((step, index) => {
    if (!isPmdks(step)) for (const { durableAt } of piecesOf[index]) pendingUntil = Math.max(pendingUntil, durableAt);
    return pendingUntil > index;
  });
  return ({ crashPoint, keepsMarked, marks }) => {
    const step = steps[crashPoint - 1];
    if (isPending[crashPoint - 1]) return true;
    return !keepsMarked && marks.length === 0 && !(isPmdks(step) && steps.at(crashPoint)?.point === step.point);
  };
}

export class OpeningPlanner {
  /** A cap of exhaustive mode left images out. */
  isSampled = false;
  /** About how many states the openings have, as far as they were traced. Set by `finish`. */
  feasibleStates = 0;
  private readonly tally = emptyTally();
  private readonly limits: SearchLimits;
  private readonly mode: Mode;
  private readonly kinds = new Map<string, ImageKind>();
  private readonly paths = new Map<string, Path>();

  constructor(
    private readonly space: CrashSpace,
    private readonly invariants: Invariants,
    scope: Scope,
  ) {
    this.mode = scope.mode;
    const depth = Math.max(MAX_STATES_A_CRASH_POINT, scope.depth ?? 0);
    this.limits = { ...searchLimits(space, scope), ...(scope.mode === 'exhaustive' && { depth, sample: depth }) };
  }

  /** `operation` is the number of one of the space's openings. */
  add(operation: number): void {
    const simulation = this.space.simulate(operation);
    const { steps, pieces } = simulation;
    if (pieces.length === 0) return;
    const keys = stepKeys(steps);
    const keep = this.keeper(operation, simulation, keys);
    const distinct = new DistinctImages(simulation);
    const isPrograms = programsImages(simulation);

    // Unlike an operation's, the states at its two ends have not been run as oracles.
    if (this.space.openings.get(operation)?.phase === 'creation') {
      keep({ image: losing(operation, 1, []), shape: 'in-order', pivot: 0 });
    } else {
      keep({ image: losing(operation, steps.length, []), shape: 'unflushed', pivot: pieces[pieces.length - 1].step });
    }
    // The end of an opening promises nothing, so a crash after it is one at its last step.
    const before = (image: CrashImage): CrashImage => ({
      ...image,
      crashPoint: Math.min(image.crashPoint, steps.length),
    });
    guidedImages(operation, simulation, this.invariants, (candidate) => {
      const image = before(candidate.image);
      if (isPrograms(image) && distinct.isNew(image)) keep({ ...candidate, image });
    });
    // A call of PMDK's ends with a fence, where no image is built around a store.
    steps.forEach((step, pivot) => {
      const image = losing(operation, pivot + 1, []);
      if (isPmdks(step) && isPrograms(image) && distinct.isNew(image)) keep({ image, shape: 'in-order', pivot });
    });
    searchImages(operation, simulation, keys, this.limits, this.tally, (candidate) => {
      const { image } = candidate;
      if (image.crashPoint <= steps.length && isPrograms(image) && distinct.isNew(image)) keep(candidate);
    });
  }

  /** Loses, alone, each store that `isCreations` and that is still not durable at the end. */
  addLate(operation: number, isCreations: (store: StoreStep) => boolean): void {
    const simulation = this.space.simulate(operation);
    const { returned } = simulation;
    const keep = this.keeper(operation, simulation, stepKeys(simulation.steps));
    for (const { step, index, pieces } of storesOf(simulation, this.invariants)) {
      const lost = pieces.filter((piece) => simulation.isPending(piece, returned));
      if (!isCreations(step) || isPmdks(step) || lost.length === 0) continue;
      keep({ image: losing(operation, returned, lost), shape: 'unflushed', pivot: index });
    }
  }

  finish(): ImageKind[] {
    const all = [...this.kinds.values()];
    const { images, leastAKind, mostAKind } = LIMITS[this.mode];
    const unguided = new Set(spread(all.filter(isUnguided), this.mode === 'exhaustive' ? Infinity : images / 2));
    const kinds = all.filter((kind) => !isUnguided(kind) || unguided.has(kind));
    this.feasibleStates = countImages(all) + this.tally.untriedStates;
    const total = (each: number): number => kinds.reduce((sum, kind) => sum + Math.min(each, kind.images.length), 0);
    const largest = kinds.reduce((most, kind) => Math.max(most, kind.images.length), 0);
    let each = Math.min(mostAKind, largest);
    while (each > leastAKind && total(each) > images) each = Math.max(leastAKind, Math.floor(each * 0.75));
    this.isSampled ||= this.mode === 'exhaustive' && (each < largest || this.tally.sampledCrashPoints > 0);
    return kinds.map((kind) => ({ ...kind, images: spread(kind.images, each) }));
  }

  /** A recovery that writes back what is there already has taken another path than one that mends something. */
  private keeper(operation: number, { steps, piecesOf }: Simulation, keys: number[]): (candidate: Candidate) => void {
    const opening = this.space.openings.get(operation);
    const operationType = opening?.phase ?? '';
    const points = steps.flatMap(({ point }, index) => (piecesOf[index].length > 0 ? [point] : []));
    const stores = uniqueBy(points, ({ anchor }) => anchor);
    const name = `${operationType} ${opening?.isLate} ${stores.map(({ anchor }) => anchor.sid).join()}`;
    const path = getOrCreate(this.paths, name, () => ({ id: -1 - this.paths.size, stores }));
    return ({ image, shape, part = '', pivot, invariant }) => {
      const key = `${path.id} ${shape} ${keys[pivot]} ${keys[image.crashPoint - 1]} ${part}`;
      const crashBefore = steps.at(image.crashPoint)?.point;
      const fresh = (): ImageKind => ({
        operationType,
        path,
        shape,
        store: steps[pivot].point,
        crashBefore,
        invariant,
        images: [],
        head: 0,
      });
      getOrCreate(this.kinds, key, fresh).images.push(image);
    };
  }
}
