// Tells whether an image of an operation holds bytes that no earlier one did, without building it.
import { getOrCreate } from '../support/collections';
import type { Group } from '../trace/steps';
import { markedPieces, type CrashImage } from './image';
import { progressCount, progressOf } from './orders';
import type { Piece, Simulation } from './simulation';

/** Sums of two values below it are still exact. */
const MODULUS = 2 ** 52;

const add = (a: number, b: number): number => (a + b) % MODULUS;
const subtract = (a: number, b: number): number => (a - b + MODULUS) % MODULUS;

function mix(value: number): number {
  value = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  value = Math.imul(value ^ (value >>> 13), 0xc2b2ae35);
  return (value ^ (value >>> 16)) >>> 0;
}

function hashOfByte(offset: number, byte: number): number {
  const place = mix(offset) ^ Math.floor(offset / 2 ** 32);
  const low = mix(place + Math.imul(byte + 1, 0x9e3779b9));
  return low + (mix(low ^ Math.imul(offset, 0x27d4eb2f) ^ byte) >>> 12) * 2 ** 32;
}

/** The hash of a pool is the sum of those of its bytes, so each piece adds a fixed amount to it. */
function changeOf({ offset, size, before, after }: Piece, data: Uint8Array): number {
  let change = 0;
  for (let i = 0; i < size; i++) {
    if (data[before + i] === data[after + i]) continue;
    change = add(change, subtract(hashOfByte(offset + i, data[after + i]), hashOfByte(offset + i, data[before + i])));
  }
  return change;
}

export class DistinctImages {
  private readonly changes: number[];
  /** By crash point: the hash with all pending pieces persisted, and with none. */
  private readonly written: Float64Array;
  private readonly durable: Float64Array;
  /** By phase. The same bytes must be judged again once other oracles hold. */
  private readonly seen = new Map<number, Set<number>>();

  constructor(
    private readonly simulation: Simulation,
    private readonly group?: Group,
  ) {
    const { pieces, data } = simulation;
    this.changes = pieces.map((piece) => changeOf(piece, data));
    this.written = this.runningSums((piece) => piece.step + 1);
    this.durable = this.runningSums((piece) => piece.durableAt + 1);
  }

  isNew(image: CrashImage): boolean {
    const { crashPoint, keepsMarked } = image;
    const marked = markedPieces(this.simulation, image).reduce((sum, piece) => add(sum, this.changes[piece.index]), 0);
    const hash = keepsMarked ? add(this.durable[crashPoint], marked) : subtract(this.written[crashPoint], marked);
    const phase = this.group ? progressCount(this.group, crashPoint) : Number(crashPoint === this.simulation.returned);
    const seen = getOrCreate(this.seen, phase, () => new Set(this.oracleStates(crashPoint)));
    return seen.size < seen.add(hash).size;
  }

  /** The states before and after are oracles themselves: until an operation has returned, and once all have begun. */
  private oracleStates(crashPoint: number): number[] {
    const { returned } = this.simulation;
    const progress = this.group?.members.map((member) => progressOf(member, crashPoint)) ?? [
      crashPoint === returned ? 'returned' : 'running',
    ];
    return [
      ...(progress.includes('returned') ? [] : [0]),
      ...(progress.includes('not-begun') ? [] : [this.written[returned]]),
    ];
  }

  private runningSums(countsFrom: (piece: Piece) => number): Float64Array {
    const sums = new Float64Array(this.simulation.returned + 1);
    for (const piece of this.simulation.pieces) {
      const from = countsFrom(piece);
      if (from < sums.length) sums[from] = add(sums[from], this.changes[piece.index]);
    }
    for (let i = 1; i < sums.length; i++) sums[i] = add(sums[i], sums[i - 1]);
    return sums;
  }
}
