// Sorts a replay's pieces into cache lines, and words their bytes.
import type { ReplayPiece } from '../../../server/protocol';

export const LINE_BYTES = 64;

export interface NumberedPiece extends ReplayPiece {
  number: number;
}

export interface CacheLine {
  offset: number;
  /** In program order. */
  pieces: NumberedPiece[];
}

/** Neighbouring bytes that one piece decides. */
export interface Segment {
  start: number;
  size: number;
  piece: NumberedPiece;
}

export type ValueFormat = 'auto' | 'decimal' | 'hex' | 'text';

function lineOffset(offset: number): number {
  return offset - (offset % LINE_BYTES);
}

export function formatOffset(offset: number): string {
  return `0x${offset.toString(16).padStart(8, '0')}`;
}

/** In the order that the operation first wrote them. */
export function cacheLines(pieces: ReplayPiece[]): CacheLine[] {
  const lines = new Map<number, CacheLine>();
  pieces.forEach((piece, number) => {
    const offset = lineOffset(piece.offset);
    const line = lines.get(offset) ?? { offset, pieces: [] };
    line.pieces.push({ ...piece, number });
    lines.set(offset, line);
  });
  return [...lines.values()];
}

/** Each byte shows its last write before the crash or, failing that, the first that was still to come. */
export function segments({ offset, pieces }: CacheLine): Segment[] {
  const owners = new Array<NumberedPiece | undefined>(LINE_BYTES);
  for (const piece of pieces) {
    for (let byte = piece.offset - offset, left = piece.after.length / 2; left > 0; byte++, left--) {
      if (piece.status !== 'not-written' || !owners[byte]) owners[byte] = piece;
    }
  }
  const result: Segment[] = [];
  owners.forEach((piece, start) => {
    const last = result.at(-1);
    if (last && last.piece === piece && last.start + last.size === start) last.size++;
    else if (piece) result.push({ start, size: 1, piece });
  });
  return result;
}

/** The `limit` items that are nearest to the reader's interest, in their first order. */
export function nearest<T>(items: T[], limit: number, distance: (item: T) => number): T[] {
  if (items.length <= limit) return items;
  return items
    .map((item, index) => ({ item, index, distance: distance(item) }))
    .sort((a, b) => a.distance - b.distance)
    .slice(0, limit)
    .sort((a, b) => a.index - b.index)
    .map(({ item }) => item);
}

/** `hex` is in address order. Numbers are little-endian, as on x86-64. */
export function formatValue(hex: string, format: ValueFormat): string {
  const pairs = hex.match(/../g) ?? [];
  const text = String.fromCharCode(...pairs.map((pair) => parseInt(pair, 16))).replace(/\0+$/, '');
  const number = BigInt(`0x0${pairs.toReversed().join('')}`);
  // Four bytes of a random key are often printable, and addresses start far above any count.
  const guess = number < 2n ** 32n ? 'decimal' : /^[ -~]+$/.test(text) ? 'text' : 'hex';
  switch (format === 'auto' ? guess : format) {
    case 'decimal':
      return number.toString();
    case 'hex':
      return `0x${number.toString(16)}`;
    case 'text':
      return `"${text.replace(/[^ -~]/g, (char) => `\\x${char.charCodeAt(0).toString(16).padStart(2, '0')}`)}"`;
  }
}
