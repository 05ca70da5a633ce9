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

function indexOfCell(label: Label, cell: Cell): number {
  for (let i = 0; i < label.length; i++) if (label[i].cell === cell) return i;
  return -1;
}

export function union(a: Label, b: Label): Label {
  if (a === b || b.length === 0) return a;
  if (a.length === 0) return b;
  const merged: Source[] = [];
  let sameAsA = true;
  let sameAsB = true;
  for (let i = 0, k = 0; (i < a.length || k < b.length) && merged.length < MAX_SOURCES;) {
    // Of one load reached both ways, the data dependence says more, so it goes first and stays.
    const takeA =
      k === b.length || (i < a.length && (a[i].time > b[k].time || (a[i].time === b[k].time && !a[i].isControl)));
    const source = takeA ? a[i++] : b[k++];
    if (indexOfCell(merged, source.cell) >= 0) continue;
    sameAsA &&= a[merged.length] === source;
    sameAsB &&= b[merged.length] === source;
    merged.push(source);
  }
  // Handing back an operand lets the next union end at its first line.
  return sameAsA ? a : sameAsB ? b : merged;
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
