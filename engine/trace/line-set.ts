// A set of cache lines, which may be all of a large pool: more than a Set can hold.
import { getOrCreate } from '../support/collections';
import { lineOf } from './format';

const CHUNK_LINES = 1 << 12;

export class LineSet {
  private readonly chunks = new Map<number, Uint8Array>();

  /** Adds the lines of some bytes, and says whether any of them was new. */
  add(offset: number, size: number): boolean {
    return this.fill(offset, size, 1);
  }

  /** Removes the lines of some bytes, and says whether any of them was there. */
  remove(offset: number, size: number): boolean {
    return this.fill(offset, size, 0);
  }

  private fill(offset: number, size: number, value: 0 | 1): boolean {
    const end = size > 0 ? lineOf(offset + size - 1) + 1 : 0;
    let changed = false;
    for (let line = lineOf(offset); line < end;) {
      const index = Math.floor(line / CHUNK_LINES);
      const start = index * CHUNK_LINES;
      const stop = Math.min(end, start + CHUNK_LINES);
      const chunk = value ? getOrCreate(this.chunks, index, () => new Uint8Array(CHUNK_LINES)) : this.chunks.get(index);
      for (; chunk && line < stop; line++) {
        changed ||= chunk[line - start] !== value;
        chunk[line - start] = value;
      }
      line = stop;
    }
    return changed;
  }
}
