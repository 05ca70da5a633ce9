// Chooses the images that a mode validates, and sorts them into kinds.
import type { Mode } from '../config/schema';
import type { Invariants, LikelyInvariant } from '../invariants/infer';
import { getOrCreate, spread } from '../support/collections';
import { requireHeapRoom } from '../support/long-work';
import type { Point } from '../trace/program';
import type { Path, Step } from '../trace/steps';
import type { Operation } from '../workload/wops';
import { DistinctImages } from './distinct';
import { everyImage } from './exhaustive';
import { guidedImages, type Candidate } from './guided';
import { splitPieces, type CrashImage, type CrashSpace } from './image';
import type { Simulation } from './simulation';

const QUICK_IMAGES_A_KIND = 6;
export const MAX_STATES_A_CRASH_POINT = 4096;
const MIN_STATES_A_CRASH_POINT = 16;
const MAX_EXHAUSTIVE_STATES = 4_000_000;
/** One call of a library makes many stores, which are told apart by their order, up to this many. */
const MAX_STORES_A_CALL = 24;
const IMAGES_BETWEEN_LOOKS = 4096;

/** Images with the same operation type, path, shape, crash site and store site tend to share their verdict and cause. */
export interface ImageKind {
  operationType: string;
  path: Path;
  /** The store that the images were built around, and the step that the crash comes before. */
  store: Point;
  crashBefore: Point | undefined;
  invariant: LikelyInvariant | undefined;
  /** In the order of the workload. */
  images: CrashImage[];
}

export interface Plan {
  kinds: ImageKind[];
  /** In exhaustive mode, the cap on the states of a crash point, if any passed it. */
  sampledAt?: number;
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

export function describeState(
  simulation: Simulation,
  keys: number[],
  image: CrashImage,
): { pivot: number; lostSites: string } {
  const { persisted, lost } = splitPieces(simulation, image);
  const pivot = (persisted.at(-1) ?? simulation.pieces[0]).step;
  return { pivot, lostSites: [...new Set(lost.map((piece) => keys[piece.step]))].join() };
}

export function planImages(space: CrashSpace, workload: Operation[], invariants: Invariants, mode: Mode): Plan {
  const { operations } = space.recording;
  const kinds = new Map<string, ImageKind>();
  const fences = operations.reduce((sum, { steps }) => sum + steps.filter(({ kind }) => kind === 'fence').length, 1);
  const share = Math.floor(MAX_EXHAUSTIVE_STATES / fences);
  const cap = Math.max(MIN_STATES_A_CRASH_POINT, Math.min(MAX_STATES_A_CRASH_POINT, share));
  let sampledAt: number | undefined;
  let planned = 0;

  operations.forEach(({ steps, path: wholePath, group }, operation) => {
    if (wholePath.stores.length === 0) return;
    const simulation = space.simulate(operation);
    const distinct = new DistinctImages(simulation, group);
    const keys = stepKeys(steps);

    const add = ({ image, shape, part = '', pivot, invariant }: Candidate): void => {
      // In a group, an image belongs to the operation whose step it was built around.
      const member = group?.members.find(({ thread }) => thread === steps[pivot].thread);
      const path = member?.path ?? wholePath;
      const [operationType] = workload[member?.operation ?? operation];
      const crashSite = image.crashPoint > steps.length ? 'returned' : keys[image.crashPoint - 1];
      const kind = getOrCreate(
        kinds,
        `${group ? '||' : ''}${path.id} ${shape} ${keys[pivot]} ${crashSite} ${part} ${operationType}`,
        () => ({
          operationType,
          path,
          store: steps[pivot].point,
          crashBefore: steps.at(image.crashPoint)?.point,
          invariant,
          images: [],
        }),
      );
      kind.invariant ??= invariant;
      kind.images.push(image);
      if (++planned % IMAGES_BETWEEN_LOOKS === 0) requireHeapRoom();
    };

    guidedImages(operation, simulation, invariants, (candidate) => {
      if (distinct.isNew(candidate.image)) add(candidate);
    });
    if (mode !== 'exhaustive') return;
    const complete = everyImage(operation, simulation, cap, (image) => {
      if (!distinct.isNew(image)) return;
      const { pivot, lostSites } = describeState(simulation, keys, image);
      add({ image, shape: 'any', part: lostSites, pivot });
    });
    if (!complete) sampledAt = cap;
  });

  if (mode === 'quick') for (const kind of kinds.values()) kind.images = spread(kind.images, QUICK_IMAGES_A_KIND);
  return { kinds: [...kinds.values()], sampledAt };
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
