// Places records and their fields in the pool, so that they share, fill and cross cache lines at random.
import { LINE, type Field, type Table, type Width } from '../program/ir';
import type { Random } from './random';

/** `small` holds a flag, a key or an index, and may be one byte wide; `word` holds any value. */
export type FieldType = 'small' | 'word' | { width: Width; length: number };

function roundUp(value: number, unit: number): number {
  return Math.ceil(value / unit) * unit;
}

function placeFields(random: Random, types: Record<string, FieldType>): { fields: Field[]; stride: number } {
  const spacing = random.pick(['packed', 'packed', 'gaps', 'gaps', 'lines']);
  let end = 0;
  const fields = random.shuffled(Object.entries(types)).map(([name, type]): Field => {
    const { width, length } =
      typeof type === 'object' ? type : { width: random.pick(type === 'small' ? [1, 2, 4, 8] : [4, 8]), length: 1 };
    if (spacing === 'gaps' && end > 0) end += random.pick([0, 4, 8, 24, 40]);
    const offset = roundUp(end, spacing === 'lines' && random.chance(0.7) ? LINE : width);
    end = offset + width * length;
    return { name, offset, width, length };
  });
  const size = roundUp(end, Math.max(...fields.map(({ width }) => width)));
  return { fields, stride: random.pick([size, roundUp(size, LINE), size + 8 * random.between(1, 7)]) };
}

/** Adds a table after those of `tables`. */
export function addTable(
  random: Random,
  tables: Table[],
  name: string,
  length: number,
  types: Record<string, FieldType>,
): Table {
  const last = tables.at(-1);
  const end = last ? roundUp(last.offset + last.stride * last.length, 8) : 0;
  const offset = random.pick([end, roundUp(end, LINE), roundUp(end, LINE), end + 8 * random.between(1, 15)]);
  const table = { name, offset, length, ...placeFields(random, types) };
  tables.push(table);
  return table;
}
