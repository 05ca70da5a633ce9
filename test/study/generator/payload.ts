// The data of a record: a few fields, or an array that may span cache lines.
import type { Expression, Place, Table, Width } from '../program/ir';
import { at, loop, op, print, set, store, type Code } from '../program/syntax';
import { write, type Write } from './kit';
import { range, type Random } from './random';

export class Payload {
  /** The same in every table, so that a copy is exact. There is always a `data0`, which holds any value. */
  readonly types: Record<string, { width: Width; length: number }> = {};
  private readonly shown: 'each' | 'digest' | 'first';

  constructor(random: Random, size: 'short' | 'any' = 'any') {
    this.types.data0 = { width: random.pick([4, 8]), length: 1 };
    if (size === 'any' && random.chance(0.35))
      this.types.data1 = { width: random.pick([4, 8, 8]), length: random.between(3, 14) };
    else
      for (const extra of range(random.between(0, size === 'any' ? 3 : 1)))
        this.types[`data${extra + 1}`] = { width: random.pick([1, 2, 4, 8]), length: 1 };
    this.shown = random.pick(['each', 'each', 'each', 'digest', 'digest', 'digest', 'first']);
  }

  /** Gives every field a value of its own, all 0 for 0. */
  fill(table: Table, index: Expression, value: Expression): Write[] {
    return this.writes(table, index, (place, position) => op(value, '*', op(place.element, '+', position + 1)));
  }

  copy(table: Table, index: Expression, source: Table, sourceIndex: Expression): Write[] {
    return this.writes(table, index, ({ field, element }) => at(source, sourceIndex, field.name, element));
  }

  /** Sets a local variable to a hash of `start` and the data. */
  digest(variable: string, start: Expression, table: Table, index: Expression): Code {
    const mix = (value: Expression) => set(variable, op(op(variable, '^', value), '*', 16777619));
    return [set(variable, 2166136261), mix(start), this.forEach(table, index, mix)];
  }

  print(table: Table, index: Expression): Code {
    if (this.shown === 'first') return print(at(table, index, 'data0'));
    if (this.shown === 'each') return this.forEach(table, index, print);
    return [this.digest('shown', 0, table, index), print('shown')];
  }

  private forEach(table: Table, index: Expression, visit: (place: Place) => Code): Code {
    return Object.entries(this.types).map(([name, type]) =>
      type.length > 1
        ? loop('word', type.length, visit(at(table, index, name, 'word')))
        : visit(at(table, index, name)),
    );
  }

  private writes(table: Table, index: Expression, value: (place: Place, position: number) => Expression): Write[] {
    return Object.entries(this.types).map(([name, type], position) => {
      const from = at(table, index, name);
      if (type.length === 1) return write(from, value(from, position));
      const element = at(table, index, name, 'word');
      const code = loop('word', type.length, store(element, value(element, position)));
      return { from, bytes: type.width * type.length, code };
    });
  }
}
