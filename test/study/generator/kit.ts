// What the protocols are built from: tables, and correct ways to make stores durable and to order them.
import { FLUSH_STYLES, LINE, type Expression, type FlushStyle, type Place, type Span, type Table } from '../program/ir';
import type { Operation, Procedure, Statement } from '../program/ir';
import { block, fence, flush, loop, spanOf, store, type Code } from '../program/syntax';
import { addTable, type FieldType } from './layout';
import { range, type Random } from './random';

/** What a protocol makes. Its operations must cope with any key in any state. */
export interface Design {
  procedures: Record<string, Procedure>;
  caches?: Record<string, number>;
  /** Keys run from 0 up to this. */
  keys: number;
  /** Operations that store nothing unless there was a crash. */
  reads: Operation[];
  /** Operations that may change a key. One that is listed twice is twice as likely. */
  changes(key: number, value: number): Operation[];
}

/** Code that stores, and the bytes that it stores to. */
export interface Write extends Span {
  code: Statement;
}

export function write(place: Place, value: Expression): Write {
  return { ...spanOf(place), code: store(place, value) };
}

/** The least span that holds all of them, if they are in one record. */
function cover(spans: Span[]): Span | undefined {
  const [first] = spans.toSorted((a, b) => a.from.field.offset - b.from.field.offset);
  if (spans.some(({ from }) => from.table !== first.from.table || from.index !== first.from.index)) return undefined;
  const end = Math.max(...spans.map(({ from, bytes }) => from.field.offset + bytes));
  return { from: first.from, bytes: end - first.from.field.offset };
}

function isInOneLine({ from: { table, field }, bytes }: Span): boolean {
  return range(table.length).every(
    (index) => ((table.offset + index * table.stride + field.offset) % LINE) + bytes <= LINE,
  );
}

export class Kit {
  readonly random: Random;
  readonly tables: Table[] = [];
  readonly flushStyle: FlushStyle;
  /** Whether the operations mend what a crash left, as they meet it, in place of recovery. */
  readonly repairsLate: boolean;
  /** Whether to keep something in global variables, which recovery rebuilds. */
  readonly hasCache: boolean;
  /** Whether a change prints what it replaces. */
  readonly echoes: boolean;
  private readonly hasFences: boolean;

  constructor(random: Random) {
    this.random = random;
    this.flushStyle = random.pick(FLUSH_STYLES);
    this.hasFences = this.flushStyle !== 'clflush' || random.chance(0.3);
    this.repairsLate = random.chance(0.35);
    this.echoes = random.chance();
    this.hasCache = !this.repairsLate && random.chance();
  }

  table(name: string, length: number, types: Record<string, FieldType>): Table {
    return addTable(this.random, this.tables, name, length, types);
  }

  fence(): Code {
    return this.hasFences && fence();
  }

  /** Stores and flushes, with no fence. */
  flushed(...writes: Write[]): Code {
    const stores = writes.map(({ code }) => code);
    const whole = cover(writes);
    if (whole && this.random.chance(0.65)) return [stores, flush(whole)];
    return this.random.chance() ? [stores, writes.map(flush)] : writes.map((one) => [one.code, flush(one)]);
  }

  durable(...writes: Write[]): Code {
    return [this.flushed(...writes), this.fence()];
  }

  /** Makes `data` durable no later than `commit`. Within one line, the order of the stores is enough. */
  publish(data: Write[], commit: Write): Code {
    const whole = cover([...data, commit]);
    if (whole && isInOneLine(whole) && this.random.chance(0.8))
      return [data.map(({ code }) => code), commit.code, flush(whole), this.fence()];
    return [this.durable(...data), this.durable(commit)];
  }

  /** A loop, or the same unrolled, so that a fault may be in every turn or in one. */
  repeat(times: number, body: (turn: Expression) => Code): Code {
    return times > 1 && this.random.chance() ? loop('turn', times, body('turn')) : block(range(times).map(body));
  }
}
