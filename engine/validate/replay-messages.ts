// What a replayer is told; runtime/format.h gives the layouts.
import { MAX_THREADS } from '../config/workload-schema';
import { markedPieces, type CrashImage } from '../crash/image';
import type { Piece, Simulation } from '../crash/simulation';
import { getOrCreate } from '../support/collections';
import { LINE_SIZE, lineOf, NO_SECOND_RESTART } from '../trace/format';
import { writesOf } from '../trace/recording';
import type { PlainJudge } from './plain';

const bytesOf = (words: number[]): Buffer => Buffer.from(Uint32Array.from(words).buffer);

function pushOffset(words: number[], offset: number): void {
  words.push(offset % 2 ** 32, Math.floor(offset / 2 ** 32));
}

export function encodeSetup({ space, branches, baseline }: PlainJudge, cpuLimitMs: number, isEarly: boolean): Buffer {
  const { operations, data, dataSize } = space.recording;
  const changed = new Map<number, [low: number, high: number]>();
  const firstWrites = [0];
  const writes: number[] = [];
  let count = 0;
  for (const operation of operations) {
    for (const { offset, size, at } of writesOf(operation)) {
      pushOffset(writes, offset);
      writes.push(size, at, at + size);
      count++;
      for (let i = 0; i < size; i++) {
        if (data[at + i] === data[at + size + i]) continue;
        const byte = (offset + i) % LINE_SIZE;
        getOrCreate(changed, lineOf(offset + i), (): [number, number] => [0, 0])[byte >> 5] |= 1 << (byte & 31);
      }
    }
    firstWrites.push(count);
  }
  const ignored = operations.map((_, index) => Number(branches.isUnsteady(index)));
  const reads = baseline.last?.reads;
  const start = [changed.size, count, Math.ceil(cpuLimitMs), Number(isEarly), 0, reads?.length ?? NO_SECOND_RESTART];
  for (const [line, mask] of [...changed].sort(([a], [b]) => a - b)) {
    pushOffset(start, line * LINE_SIZE);
    start.push(...mask);
  }
  return Buffer.concat([
    ...[start, firstWrites, ignored, reads ?? [], writes].map(bytesOf),
    data.subarray(0, dataSize),
  ]);
}

/** Gives the persisted pieces of an operation's images as ranges, without going through all pieces for each. */
class RangeFinder {
  private readonly durable = new Map<number, number[]>();
  /** By crash point, how many pieces have been written. */
  private readonly written = [0];

  constructor(private readonly simulation: Simulation) {
    for (const pieces of [...simulation.piecesOf, []])
      this.written.push(this.written[this.written.length - 1] + pieces.length);
  }

  /** A flat list of starts and ends. The pieces of each lane come in order. */
  rangesOf(image: CrashImage): number[] {
    const marked = markedPieces(this.simulation, image)
      .map(({ index }) => index)
      .sort((a, b) => a - b);
    const edges = marked.flatMap((index) => [index, index + 1]);
    return image.keepsMarked
      ? this.durableAt(image.crashPoint).concat(edges)
      : [0].concat(edges, this.written[image.crashPoint]);
  }

  private durableAt(crashPoint: number): number[] {
    return getOrCreate(this.durable, crashPoint, () => {
      const ranges: number[] = [];
      for (let index = 0; index < this.written[crashPoint]; index++) {
        if (this.simulation.pieces[index].durableAt >= crashPoint) continue;
        if (ranges.at(-1) === index) ranges[ranges.length - 1]++;
        else ranges.push(index, index + 1);
      }
      return ranges;
    });
  }
}

/** Whether an image fits the committed oracle or the rolled-back one, which may first run some of the crashed group. */
export interface Question {
  image: CrashImage;
  /** Indexes of operations. */
  order: number[];
  excludesCommitted: boolean;
  /** Bits of `Returned`. */
  returned: number;
}

function shareOracles(one: Question, other: Question | undefined): boolean {
  return (
    one.image.operation === other?.image.operation &&
    one.excludesCommitted === other.excludesCommitted &&
    one.order.length === other.order.length &&
    one.order.every((operation, i) => operation === other.order[i])
  );
}

function pushOracles(words: number[], { image, order, excludesCommitted }: Question): void {
  words.push(image.operation, order.length);
  for (let i = 0; i < MAX_THREADS; i++) words.push(i < order.length ? order[i] : 0);
  words.push(Number(excludesCommitted));
}

function pushReads(words: number[], reads: number[]): void {
  words.push(reads.length);
  for (let i = 0; i < reads.length; i++) words.push(reads[i]);
}

function pushPieces(words: number[], pieces: Piece[]): void {
  words.push(pieces.length);
  for (let i = 0; i < pieces.length; i++) {
    pushOffset(words, pieces[i].offset);
    words.push(pieces[i].size, pieces[i].before, pieces[i].after);
  }
}

function pushImages(words: number[], finder: RangeFinder, questions: Question[]): void {
  words.push(questions.length);
  for (let i = 0; i < questions.length; i++) {
    const ranges = finder.rangesOf(questions[i].image);
    words.push(questions[i].returned, ranges.length / 2);
    for (let k = 0; k < ranges.length; k++) words.push(ranges[k]);
  }
}

/** The answers come in the order of the questions. Those with the same oracles should stand together.
 * Its parts are functions of their own, with index loops, because V8 optimises those far more cheaply. */
export function encodeRequest({ space, branches }: PlainJudge, questions: Question[]): Buffer {
  const words = [0];
  for (let start = 0, end = 0; start < questions.length; start = end) {
    while (shareOracles(questions[start], questions[end])) end++;
    const simulation = space.simulate(questions[start].image.operation);
    pushOracles(words, questions[start]);
    pushReads(words, branches.readBacks.after(questions[start].image.operation));
    pushPieces(words, simulation.pieces);
    pushImages(words, new RangeFinder(simulation), questions.slice(start, end));
  }
  words[0] = (words.length - 1) * 4;
  return bytesOf(words);
}
