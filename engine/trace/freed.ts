// Finds a read of a libpmemobj object that the program has freed. It errs towards finding none.
import { upToDamage } from './damage';
import { Event } from './format';
import type { Point, Program } from './program';
import { TraceReader } from './reader';

/** Outside a transaction the trace does not say which bytes these hand out. */
const ALLOCATES = /^pmemobj_(?!tx_|alloc_usable_size).*(?:alloc|dup|reserve|new|root)/;
/** Each store is compared with so many of the latest. */
const MAX_KEPT = 256;

interface FreedObject {
  start: number;
  end: number;
  freedAt: Point;
}

export interface ReadOfFreed {
  readAt: Point;
  freedAt: Point;
}

class FreedObjects {
  private freed: FreedObject[] = [];
  /** A transaction frees when it commits. */
  private pending: FreedObject[] = [];
  private depth = 0;

  follow(reader: TraceReader): void {
    const { type, site, address, size } = reader;
    if (type === Event.SITE && site.kind === 'call') {
      this.call(site.callee ?? '');
    } else if (type === Event.FREED) {
      const object = { start: address, end: address + size, freedAt: reader.point };
      if (site.callee?.startsWith('pmemobj_tx_')) this.pending.push(object);
      else this.add(object);
    } else if (type === Event.COVERED || type === Event.NVM_STORE || type === Event.LIBRARY_STORE) {
      const reused = new Set(this.overlapping(reader));
      if (reused.size > 0) this.freed = this.freed.filter((object) => !reused.has(object));
    }
  }

  overlapping({ address, size }: TraceReader): FreedObject[] {
    return this.freed.filter(({ start, end }) => start < address + size && address < end);
  }

  private add(object: FreedObject): void {
    if (this.freed.push(object) > MAX_KEPT) this.freed.shift();
  }

  private call(callee: string): void {
    if (callee === 'pmemobj_tx_begin') this.depth++;
    else if (callee === 'pmemobj_tx_abort') this.pending = [];
    else if (callee === 'pmemobj_tx_end' && --this.depth === 0)
      for (const object of this.pending.splice(0)) this.add(object);
    else if (ALLOCATES.test(callee)) this.freed = [];
  }
}

/** The first such read in that operation. */
export function findReadOfFreed(trace: string, program: Program, operation: number): ReadOfFreed | undefined {
  return TraceReader.read(trace, program, (reader) => {
    const objects = new FreedObjects();
    let found: ReadOfFreed | undefined;
    let current = -1;
    upToDamage(() => {
      while (!found && reader.next()) {
        objects.follow(reader);
        if (reader.type === Event.OPERATION) current = reader.address;
        if (reader.type !== Event.NVM_LOAD || current !== operation) continue;
        const object = objects.overlapping(reader).at(0);
        found = object && { readAt: reader.point, freedAt: object.freedAt };
      }
    });
    return found;
  });
}
