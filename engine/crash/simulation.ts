// The cache and NVM along one operation: what each store is cut into, and from when each piece is sure to be in NVM.
// The stores of earlier operations count as persisted.
import type { Model } from '../config/schema';
import { getOrCreate } from '../support/collections';
import { LINE_SIZE, lineOf } from '../trace/format';
import type { FenceStep, FlushStep, Step, StoreStep, Write } from '../trace/steps';

export const NEVER = Infinity;
const WORD_SIZE = 8;

/** The part of a store that persists all at once. Parts that leave memory as it was are left out. */
export interface Piece {
  index: number;
  step: number;
  offset: number;
  size: number;
  /** Where its old and its new bytes are in the recording's data. */
  before: number;
  after: number;
  /** The pieces of a lane persist in program order. A lane is a cache line; under eADR all memory is one lane. */
  lane: number;
  previous: Piece | undefined;
  next: Piece | undefined;
  /** The steps that flush it and that complete the flush. It is durable at any crash after `durableAt` has run. */
  flushedAt: number;
  durableAt: number;
}

export class Simulation {
  readonly pieces: Piece[] = [];
  /** For each step, its pieces. */
  readonly piecesOf: Piece[][] = [];
  /** In a group, the crash point just after each operation has returned. */
  readonly returnPoints: number[] = [];
  private readonly lastOfLane = new Map<number, Piece>();
  private readonly unflushed = new Map<number, Piece[]>();
  /** By thread, since a fence completes only its own thread's flushes. A piece that several flushed is in each set. */
  private readonly awaitingFence = new Map<number, Set<Piece>>();
  private thread = 0;

  constructor(
    readonly steps: Step[],
    readonly data: Uint8Array,
    readonly model: Model,
  ) {
    steps.forEach((step, index) => {
      this.piecesOf.push([]);
      this.thread = step.thread ?? 0;
      if (step.kind === 'store') this.write(step, index);
      else if (step.kind === 'flush') this.flush(step, index);
      else if (step.kind === 'fence') this.fence(step, index);
      else this.returnPoints.push(index + 1);
    });
  }

  /** A crash point is the number of steps that have run. This one stands for "after the operation returned". */
  get returned(): number {
    return this.steps.length + 1;
  }

  /** The last crash point before each step that makes something durable, and the operation's end. They hold every
   * feasible state between them: any earlier one is a state of the next in which the later stores were lost. */
  crashPoints(): number[] {
    const points = new Set(this.pieces.map((piece) => Math.min(piece.durableAt, this.steps.length)));
    for (const point of this.returnPoints) points.add(point);
    return [...points.add(this.steps.length)].sort((a, b) => a - b);
  }

  /** Written, and not sure to be in NVM. */
  isPending(piece: Piece, crashPoint: number): boolean {
    return piece.step < crashPoint && piece.durableAt >= crashPoint;
  }

  storeOf(piece: Piece): StoreStep {
    return this.steps[piece.step] as StoreStep;
  }

  private write(step: StoreStep, index: number): void {
    for (const write of step.writes) this.cut(write, step.grain === 'words' ? WORD_SIZE : LINE_SIZE, index);
    const pieces = this.piecesOf[index];
    if (this.model === 'eadr') {
      // Nothing is lost, but a crash can still interrupt a wide store. A library's lines are in no known order.
      const isWhole = step.inLibrary || step.grain === 'opaque' || step.instruction === 'locked';
      for (const piece of pieces) piece.durableAt = isWhole ? index : index + 1;
      return;
    }
    for (const piece of pieces) getOrCreate(this.unflushed, piece.lane, () => []).push(piece);
    if (step.grain === 'opaque' || step.instruction === 'non-temporal' || step.instruction === 'direct') {
      for (const { offset, size } of step.writes) this.flushLines(offset, size, index, step.grain === 'opaque');
    }
  }

  private cut({ offset, size, at }: Write, grain: number, step: number): void {
    for (let start = 0, end; start < size; start = end) {
      end = Math.min(size, start + grain - ((offset + start) % grain));
      let same = true;
      for (let i = start; i < end && same; i++) same = this.data[at + i] === this.data[at + size + i];
      if (same) continue;
      const lane = this.model === 'eadr' ? 0 : lineOf(offset + start);
      const previous = this.lastOfLane.get(lane);
      const piece: Piece = {
        index: this.pieces.length,
        step,
        offset: offset + start,
        size: end - start,
        before: at + start,
        after: at + size + start,
        lane,
        previous,
        next: undefined,
        flushedAt: NEVER,
        durableAt: NEVER,
      };
      if (previous) previous.next = piece;
      this.lastOfLane.set(lane, piece);
      this.pieces.push(piece);
      this.piecesOf[step].push(piece);
    }
  }

  private flush({ offset, size, instruction }: FlushStep, index: number): void {
    // No later store can overtake a clflush, which for a crash is the same as having completed.
    this.flushLines(offset, size, index, this.model === 'x86' && instruction === 'clflush');
  }

  private flushLines(offset: number, size: number, index: number, completes: boolean): void {
    const first = lineOf(offset);
    const last = lineOf(offset + size - 1);
    const lines =
      last - first < this.unflushed.size
        ? Array.from({ length: last - first + 1 }, (_, i) => first + i)
        : [...this.unflushed.keys()].filter((line) => line >= first && line <= last);
    const isFlushed = ({ lane, durableAt }: Piece): boolean => lane >= first && lane <= last && durableAt === NEVER;
    const awaiting = getOrCreate(this.awaitingFence, this.thread, () => new Set<Piece>());
    for (const others of this.awaitingFence.values()) {
      if (others === awaiting) continue;
      for (const piece of others) if (isFlushed(piece)) awaiting.add(piece);
    }
    for (const line of lines) {
      for (const piece of this.unflushed.get(line) ?? []) {
        piece.flushedAt = index;
        awaiting.add(piece);
      }
      this.unflushed.delete(line);
    }
    if (!completes) return;
    for (const piece of awaiting) {
      if (isFlushed(piece)) piece.durableAt = index;
      if (piece.durableAt !== NEVER) awaiting.delete(piece);
    }
  }

  private fence({ instruction, persistsAll }: FenceStep, index: number): void {
    if (instruction === 'locked' && this.model === 'fenced') return;
    if (persistsAll) this.flushLines(0, Number.MAX_SAFE_INTEGER, index, false);
    for (const piece of this.awaitingFence.get(this.thread) ?? []) piece.durableAt = Math.min(piece.durableAt, index);
    this.awaitingFence.delete(this.thread);
  }
}
