// The nodes of the PPDG: the ranges of NVM that the program loads and stores as one.
import { getOrCreate } from '../support/collections';
import { lineOf } from '../trace/format';
import type { Point } from '../trace/program';
import { writesOf, type Recording } from '../trace/recording';
import type { StoreStep } from '../trace/steps';

/** An edge of the PPDG: the access at `dependent` depends on the load at `source`. */
export interface Edge {
  kind: 'control' | 'data';
  source: Point;
  dependent: Point;
  inRecovery: boolean;
}

/** `first` should persist before `then` is written. */
export interface OrderingInvariant extends Edge {
  rule: 'RO1' | 'RO2' | 'RO3';
  first: Cell;
  then: Cell;
}

export class Cell {
  /** The invariants in which it is `first`, by their `then`. */
  precedes: Map<Cell, OrderingInvariant> | undefined;
  /** Those in which it is `then`, by their `first`. */
  follows: Map<Cell, OrderingInvariant> | undefined;
  /** Set on a guardian: a read that it guards. */
  guards: Edge | undefined;
  /** The number of the last union of labels that took it. */
  lastUnion = 0;

  constructor(
    readonly offset: number,
    readonly size: number,
    /** Whether any operation changes it. One that never changes can be in no violation. */
    readonly changes: boolean,
  ) {}
}

interface Line {
  /** For each byte, 1 if an operation changes it. */
  changed: Uint8Array;
  cells: Cell[];
}

export class Cells {
  private readonly lines = new Map<number, Line>();

  constructor({ operations, data }: Recording) {
    for (const { offset, size, at } of operations.flatMap(writesOf)) {
      for (let i = 0; i < size; i++) {
        if (data[at + i] === data[at + size + i]) continue;
        const line = getOrCreate(this.lines, lineOf(offset + i), () => ({ changed: new Uint8Array(64), cells: [] }));
        line.changed[(offset + i) % 64] = 1;
      }
    }
  }

  /** The cell of exactly these bytes, unless no operation changes them. */
  at(offset: number, size: number): Cell | undefined {
    const last = lineOf(offset + size - 1);
    for (let number = lineOf(offset); number <= last; number++) {
      const line = this.lines.get(number);
      if (!line) continue;
      let cell: Cell | undefined;
      for (const known of line.cells) if (known.offset === offset && known.size === size) cell = known;
      cell ??= this.add(offset, size);
      return cell.changes ? cell : undefined;
    }
    return undefined;
  }

  /** The cells that a store writes some of. */
  writtenBy({ writes }: StoreStep): Cell[] {
    const found = new Set<Cell>();
    for (const { offset, size } of writes) {
      for (const [, line] of this.linesOf(offset, size)) {
        for (const cell of line.cells) {
          if (cell.changes && cell.offset < offset + size && offset < cell.offset + cell.size) found.add(cell);
        }
      }
    }
    return [...found];
  }

  private add(offset: number, size: number): Cell {
    const lines = this.linesOf(offset, size);
    const changes = lines.some(([number, { changed }]) =>
      changed.subarray(Math.max(0, offset - number * 64), offset + size - number * 64).includes(1),
    );
    const cell = new Cell(offset, size, changes);
    for (const [, line] of lines) line.cells.push(cell);
    return cell;
  }

  private linesOf(offset: number, size: number): [number, Line][] {
    const lines: [number, Line][] = [];
    for (let number = lineOf(offset); number <= lineOf(offset + size - 1); number++) {
      const line = this.lines.get(number);
      if (line) lines.push([number, line]);
    }
    return lines;
  }
}
