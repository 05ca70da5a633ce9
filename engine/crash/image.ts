// A crash image: a crash point in an operation, and which of the pending stores persisted.
import { Cache, uniqueBy } from '../support/collections';
import type { Model } from '../config/schema';
import type { OpeningPhase } from '../report/types';
import type { Recording } from '../trace/recording';
import { Simulation, type Piece } from './simulation';

/** Told by exception, so that it stays small however much the operation stores. */
export interface CrashImage {
  /** From 0. A negative number names one of the space's openings. */
  operation: number;
  crashPoint: number;
  /**
   * True: of the pending pieces only the marked ones persisted, with those before them in their lanes.
   * False: all persisted but the marked ones, with those after them in their lanes.
   */
  keepsMarked: boolean;
  marks: number[];
}

export function imageId({ operation, crashPoint, keepsMarked, marks }: CrashImage): string {
  return `${operation}.${crashPoint}.${keepsMarked ? 'k' : 'l'}${marks.join('-')}`;
}

export function parseImageId(id: string): CrashImage | undefined {
  const match = /^(-?\d+)\.(\d+)\.([kl])(\d+(?:-\d+)*|)$/.exec(id);
  if (!match) return undefined;
  const marks = match[4] ? match[4].split('-').map(Number) : [];
  return { operation: Number(match[1]), crashPoint: Number(match[2]), keepsMarked: match[3] === 'k', marks };
}

/** The image in which these pending pieces are lost, with whatever follows them in their lanes. */
export function losing(operation: number, crashPoint: number, lost: Piece[]): CrashImage {
  const firsts = uniqueBy(
    lost.toSorted((a, b) => a.index - b.index),
    (piece) => piece.lane,
  );
  return { operation, crashPoint, keepsMarked: false, marks: firsts.map((piece) => piece.index) };
}

/** The image in which only these pending pieces persist, with whatever precedes them in their lanes. */
export function keeping(operation: number, crashPoint: number, kept: Piece[]): CrashImage {
  const lasts = uniqueBy(
    kept.toSorted((a, b) => b.index - a.index),
    (piece) => piece.lane,
  );
  return { operation, crashPoint, keepsMarked: true, marks: lasts.map((piece) => piece.index).reverse() };
}

/** The pending pieces that the marks stand for. */
export function markedPieces(simulation: Simulation, { crashPoint, keepsMarked, marks }: CrashImage): Piece[] {
  const marked: Piece[] = [];
  for (const mark of marks) {
    let piece: Piece | undefined = simulation.pieces[mark];
    for (; piece && simulation.isPending(piece, crashPoint); piece = keepsMarked ? piece.previous : piece.next) {
      marked.push(piece);
    }
  }
  return marked;
}

/** The pieces written before the crash, each list in program order. */
export function splitPieces(simulation: Simulation, image: CrashImage): { persisted: Piece[]; lost: Piece[] } {
  const marked = new Set(markedPieces(simulation, image));
  const persisted: Piece[] = [];
  const lost: Piece[] = [];
  for (const piece of simulation.pieces) {
    if (piece.step >= image.crashPoint) break;
    const isKept = piece.durableAt < image.crashPoint || marked.has(piece) === image.keepsMarked;
    (isKept ? persisted : lost).push(piece);
  }
  return { persisted, lost };
}

const MAX_IMAGES_KEPT_TOGETHER = 128;

/** Where to cut a list of images at or soon after `index`. Those of one operation are cheaper judged together. */
export function endOfOperation(images: CrashImage[], index: number): number {
  let end = index;
  const limit = Math.min(images.length, index + MAX_IMAGES_KEPT_TOGETHER);
  while (end < limit && images[end].operation === images[end - 1].operation) end++;
  return end;
}

const SIMULATIONS_KEPT = 256;

/** A run of the program's opening, to be crashed: the creation of the pool, or its recovery from one crash image. */
export interface Opening {
  phase: OpeningPhase;
  /** Its steps go on through an operation, after which its own stores can still be lost. */
  isLate: boolean;
  /** The crash that it recovers from fails a read-back already, so only the remaining operations judge it. */
  isNarrow: boolean;
  /** Has its steps as the only operation. */
  space(): CrashSpace;
  judgedAs(image: CrashImage): CrashImage;
}

/** A recording under a persistency model. */
export class CrashSpace {
  /** By the negative number that stands for each in place of an operation. */
  readonly openings = new Map<number, Opening>();
  private readonly simulations = new Cache<number, Simulation>(SIMULATIONS_KEPT);

  constructor(
    readonly recording: Recording,
    readonly model: Model,
  ) {}

  simulate(operation: number): Simulation {
    const opening = this.openings.get(operation);
    if (opening) return opening.space().simulate(0);
    const { operations, data } = this.recording;
    return this.simulations.get(operation, () => new Simulation(operations[operation].steps, data, this.model));
  }

  /** The crash whose oracles hold for an image: itself, or for a crash in recovery the first crash. A crash in creation
   * is judged as one after operation -1, which has only the committed oracle: the whole run with no crash. */
  judgedAs(image: CrashImage): CrashImage {
    return this.openings.get(image.operation)?.judgedAs(image) ?? image;
  }

  hasReturned(image: CrashImage): boolean {
    const { operation, crashPoint } = this.judgedAs(image);
    return operation < 0 || crashPoint > this.recording.operations[operation].steps.length;
  }

  /** Writes the pool as the crash left it. */
  save(image: CrashImage, file: string): void {
    const opening = this.openings.get(image.operation);
    if (opening) return opening.space().save({ ...image, operation: 0 }, file);
    const { recording } = this;
    const { persisted } = splitPieces(this.simulate(image.operation), image);
    const pool = recording.poolBefore(image.operation);
    pool.size = recording.fileSize(image.operation, image.crashPoint);
    for (const { offset, after, size } of persisted) pool.write(offset, recording.data, after, size);
    try {
      pool.save(file);
    } finally {
      for (const { offset, before, size } of persisted.reverse()) pool.write(offset, recording.data, before, size);
    }
  }
}
