// The sites of a traced program, and the call stacks through which they ran.
import type { PointerTable } from '../instrument/pointer-table';
import { decodePointerTable, decodeSiteTable } from '../instrument/site-table';
import type { BlockStart, Instruction, Move, Site, SiteKind, Slot, SourcePosition } from '../instrument/site-table';
import { getOrCreate } from '../support/collections';

const SYSTEM_HEADER = /^\/usr\/(?:local\/)?(?:include|lib\w*)\/|\/lib\w*\/clang\/[\d.]+\/include\/|\/include\/c\+\+\//;
const NONE: never[] = [];

/** The compiler's, the system's and Witcher's own headers are not the user's sources. */
export function isSystemFile(file: string): boolean {
  return SYSTEM_HEADER.test(file) || file.endsWith('/runtime/include/witcher.h');
}

/** A site with every field present, which keeps the loops over the trace fast. */
export class TracedSite {
  readonly kind: SiteKind;
  readonly starts: BlockStart | undefined;
  readonly moves: Move[];
  readonly address: Slot[];
  readonly value: Slot[];
  readonly args: Slot[][];
  readonly result: Slot;
  readonly join: number;
  readonly slots: number;
  readonly instruction: Instruction | undefined;
  readonly callee: string | undefined;
  readonly assembly: boolean;
  readonly isIncidental: boolean;

  /** `frames` are its position and those that it was inlined at, innermost first, in the user's sources only. */
  constructor(
    readonly sid: number,
    site: Site,
    readonly frames: SourcePosition[],
  ) {
    this.kind = site.kind;
    this.starts = site.starts;
    this.moves = site.moves ?? NONE;
    this.address = site.address ?? NONE;
    this.value = site.value ?? NONE;
    this.args = site.args ?? NONE;
    this.result = site.result ?? -1;
    this.join = site.join ?? -1;
    this.slots = site.slots ?? 0;
    this.instruction = site.instruction;
    this.callee = site.callee;
    this.assembly = site.assembly ?? false;
    this.isIncidental = site.isIncidental ?? false;
  }
}

/** A site together with the calls that led to it. */
export class Point {
  /** The innermost site on the stack that lies in the user's sources. */
  readonly anchor: TracedSite;
  private callees: Map<TracedSite, Point> | undefined;

  constructor(
    readonly site: TracedSite,
    readonly caller: Point | undefined,
  ) {
    this.anchor = site.frames.length > 0 || !caller ? site : caller.anchor;
  }

  /** The point of `site`, reached through the call at this point. */
  into(site: TracedSite): Point {
    let point = this.callees?.get(site);
    if (!point) (this.callees ??= new Map()).set(site, (point = new Point(site, this)));
    return point;
  }

  /** The user's frames, innermost first. */
  frames(): SourcePosition[] {
    const frames = [...this.site.frames];
    for (let point = this.caller; point; point = point.caller) frames.push(...point.site.frames);
    return frames;
  }
}

function userFrames(positions: SourcePosition[], index: number | undefined): SourcePosition[] {
  if (index === undefined) return NONE;
  const position = positions[index];
  const outer = userFrames(positions, position.inlinedAt);
  if (!position.file || isSystemFile(position.file)) return outer;
  // The optimiser gives line 0 to code that it merged from several lines.
  return [position.line > 0 ? position : { ...position, line: position.functionLine }, ...outer];
}

export interface Module {
  sites: TracedSite[];
  pointers: PointerTable;
}

/** Shared by all traces of one executable, so that a site is the same object in each. */
export class Program {
  readonly sites: TracedSite[] = [];
  readonly root = new Point(new TracedSite(-1, { kind: 'call', position: 0 }, NONE), undefined);
  private readonly modules = new Map<string, TracedSite[]>();
  private readonly functions = new Set<string | undefined>();

  addModule(encodedTable: string): TracedSite[] {
    return getOrCreate(this.modules, encodedTable, () => {
      const { positions, sites } = decodeSiteTable(encodedTable);
      const frames = positions.map((_, index) => userFrames(positions, index));
      return sites.map((site) => {
        const traced = new TracedSite(this.sites.length, site, frames[site.position]);
        this.sites.push(traced);
        if (site.kind === 'enter') this.functions.add(site.callee);
        return traced;
      });
    });
  }

  /** Decodes them anew, since only coverage needs the pointers. */
  modulesWithPointers(): Module[] {
    return [...this.modules].map(([encodedTable, sites]) => ({ sites, pointers: decodePointerTable(encodedTable) }));
  }

  /** Whether a module seen so far has a traced function of that name. */
  traces(name: string | undefined): boolean {
    return this.functions.has(name);
  }
}
