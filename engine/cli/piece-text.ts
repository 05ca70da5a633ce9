// The bytes of a store's piece, as its author would write them.
import type { ReplayPiece } from '../replay/types';

type Side = 'before' | 'after';

const charactersOf = (hex: string): string => Buffer.from(hex, 'hex').toString('latin1');
const textOf = (hex: string): string => charactersOf(hex).replace(/\0+$/, '');

/** A few characters could as well be a number, unless they begin or end a string that the same store wrote. */
function continuesText(piece: ReplayPiece, side: Side, neighbours: ReplayPiece[]): boolean {
  const joins = (first: ReplayPiece, second: ReplayPiece): boolean =>
    first.step === second.step &&
    first.offset + first[side].length / 2 === second.offset &&
    /^[ -~]+$/.test(charactersOf(first[side])) &&
    /^[ -~]{5,}$/.test(textOf(first[side] + second[side]));
  return textOf(piece[side]) !== '' && neighbours.some((other) => joins(other, piece) || joins(piece, other));
}

/** Text in quotes, a small integer in decimal, anything else as its bytes. */
function formatValue(piece: ReplayPiece, side: Side, neighbours: ReplayPiece[]): string {
  const hex = piece[side];
  const text = textOf(hex);
  if (/^[ -~]{5,16}$/.test(text) || (text.length < 5 && continuesText(piece, side, neighbours)))
    return JSON.stringify(text);
  const bytes = Buffer.from(hex, 'hex');
  const isSmall = [1, 2, 4, 8].includes(bytes.length) && bytes.subarray(4).every((byte) => byte === 0);
  if (isSmall) return String(bytes.readUIntLE(0, Math.min(4, bytes.length)));
  return hex.length > 32 ? `${hex.slice(0, 32)}…` : hex;
}

/** "0 -> 17". `all` are the pieces of its replay. */
export function formatChange(piece: ReplayPiece, all: ReplayPiece[]): string {
  const index = all.indexOf(piece);
  const neighbours = all.slice(Math.max(0, index - 1), index + 2);
  return `${formatValue(piece, 'before', neighbours)} -> ${formatValue(piece, 'after', neighbours)}`;
}
