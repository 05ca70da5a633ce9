// Which sites ran, and which kind of memory each touched.
import { Event } from './format';
import type { Point, Program, TracedSite } from './program';
import type { TraceReader } from './reader';

export const Memory = { NVM: 1, VOLATILE: 2 } as const;
const RAN = 4;

/** These store to NVM as a matter of course, and what they do there is understood. */
const KNOWN_LIBRARY =
  /^(?:pmem|pthread_|mtx_|cnd_|sem_|witcher_|_ZN4pmem)|^(?:m(?:un|re)?map(?:64)?|msync|mprotect|f(?:data)?sync)$/;

/** Whether the event is a library's own business, such as its log, and not a copy that the program asked for. */
export function isInternal({ insideCall, site }: TraceReader): boolean {
  return insideCall && /^pmem(?:obj|blk|log|kv)_(?!mem(?:cpy|move|set))/.test(site.callee ?? '');
}

export class SiteRuns {
  /** The innermost site in the user's sources of each store to NVM. */
  readonly storedToNvm = new Set<TracedSite>();
  /** Calls and assembly that changed NVM out of sight. */
  readonly untracedWriters = new Map<TracedSite, Point>();
  private readonly marks: Uint8Array;

  /** The program must have all its modules by now. */
  constructor(private readonly program: Program) {
    this.marks = new Uint8Array(program.sites.length);
  }

  ran({ sid }: TracedSite): boolean {
    return this.marks[sid] > 0;
  }

  /** The bits of `Memory`. For a call: of what it stored to. */
  memoryOf({ sid }: TracedSite): number {
    return this.marks[sid] & ~RAN;
  }

  observe(reader: TraceReader): void {
    const { type, site, insideCall } = reader;
    if (site.sid < 0) return;
    let marks = RAN;
    if (type === Event.STORE || (type === Event.LOAD && !insideCall)) marks |= Memory.VOLATILE;
    else if (type === Event.NVM_LOAD && !insideCall) marks |= Memory.NVM;
    else if (type === Event.NVM_STORE && !isInternal(reader)) {
      const { anchor } = reader.point;
      marks |= Memory.NVM;
      this.marks[anchor.sid] |= marks;
      this.storedToNvm.add(anchor);
    } else if (type === Event.LIBRARY_STORE && !this.untracedWriters.has(site)) {
      const isKnown = KNOWN_LIBRARY.test(site.callee ?? '') || this.program.traces(site.callee);
      if (!isKnown) this.untracedWriters.set(site, reader.point);
    }
    this.marks[site.sid] |= marks;
  }
}
