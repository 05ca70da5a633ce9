// A label is the set of nearest NVM loads that a value depends on, latest first.
import type { Point } from '../trace/program';
import type { Cell } from './cells';

/** Loops with an early exit make everything depend on every earlier turn; only the latest loads are kept. */
const MAX_SOURCES = 10;

export class Source {
  private twin: Source | undefined;

  constructor(
    readonly cell: Cell,
    readonly point: Point,
    readonly time: number,
    /** There is a branch on the way from the load. */
    readonly isControl: boolean,
  ) {}

  throughBranch(): Source {
    return this.isControl ? this : (this.twin ??= new Source(this.cell, this.point, this.time, true));
  }
}

export type Label = readonly Source[];

export const EMPTY: Label = [];

/** A union is made here, and copied only if it differs from both operands. */
const merged = new Array<Source>(MAX_SOURCES);
let unions = 0;

export function union(a: Label, b: Label): Label {
  if (a === b || b.length === 0) return a;
  return a.length === 0 ? b : merge(a, b);
}

function merge(a: Label, b: Label): Label {
  const mark = ++unions;
  let count = 0;
  let sameAsA = true;
  let sameAsB = true;
  for (let i = 0, k = 0; (i < a.length || k < b.length) && count < MAX_SOURCES;) {
    // Of one load reached both ways, the data dependence says more, so it goes first and stays.
    const takeA =
      k === b.length || (i < a.length && (a[i].time > b[k].time || (a[i].time === b[k].time && !a[i].isControl)));
    const source = takeA ? a[i++] : b[k++];
    if (source.cell.lastUnion === mark) continue;
    source.cell.lastUnion = mark;
    sameAsA &&= count < a.length && a[count] === source;
    sameAsB &&= count < b.length && b[count] === source;
    merged[count++] = source;
  }
  // Handing back an operand lets the next union end at its first line.
  return sameAsA ? a : sameAsB ? b : merged.slice(0, count);
}

export function throughBranch(label: Label): Label {
  return label.every((source) => source.isControl) ? label : label.map((source) => source.throughBranch());
}

const GRANULE = 4;
const GRANULES_A_PAGE = 1024;
/** Only the start of a larger copy carries its labels. */
const MAX_BYTES_FOLLOWED = 4096;

/** The labels of ordinary memory. */
export class LabelMemory {
  private readonly pages = new Map<number, Label[]>();

  read(address: number, size: number): Label {
    let label = EMPTY;
    const end = (address + Math.min(size, MAX_BYTES_FOLLOWED)) / GRANULE;
    for (let granule = Math.floor(address / GRANULE); granule < end; granule++) {
      const number = Math.floor(granule / GRANULES_A_PAGE);
      const page = this.pages.get(number);
      if (page) label = union(label, page[granule - number * GRANULES_A_PAGE]);
    }
    return label;
  }

  write(address: number, size: number, label: Label): void {
    const end = (address + Math.min(size, MAX_BYTES_FOLLOWED)) / GRANULE;
    for (let granule = Math.floor(address / GRANULE); granule < end; granule++) {
      const number = Math.floor(granule / GRANULES_A_PAGE);
      let page = this.pages.get(number);
      if (!page && label.length === 0) continue;
      if (!page) this.pages.set(number, (page = new Array<Label>(GRANULES_A_PAGE).fill(EMPTY)));
      const index = granule - number * GRANULES_A_PAGE;
      page[index] = size < GRANULE ? union(label, page[index]) : label;
    }
  }
}
