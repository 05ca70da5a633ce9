// What the recorder knows of libpmemobj.
import type { PoolImage } from './pool-image';
import type { Point } from './program';

/** The program chose these copies, so they tear as its own do. A library's internal ones are kept whole. */
export const COPIES_FOR_THE_PROGRAM = /^pmemobj_mem(?:cpy|move|set)/;

const SIGNATURE = Buffer.from('PMEMOBJ\0');
/** The end of a pool's descriptor, where the library keeps variables that it clears whenever it opens the pool. */
const RUN_TIME_STATE = { start: 0x1a28, end: 0x2000 };

/** Built from source, libpmemobj is traced too, and the stores with which it keeps its logs need none. */
export function isLibpmemobjs({ caller }: Point): boolean {
  const callee = caller?.site.callee ?? '';
  return (
    caller !== undefined &&
    ((callee.startsWith('pmemobj_') && !COPIES_FOR_THE_PROGRAM.test(callee)) || isLibpmemobjs(caller))
  );
}

/** Each new thread counts itself there. Taken for a change to NVM, that would make replayers open the pool anew for
 * every image. */
export function isRunTimeState(pool: PoolImage, offset: number, size: number): boolean {
  if (offset < RUN_TIME_STATE.start || offset + size > RUN_TIME_STATE.end) return false;
  const start = Buffer.alloc(SIGNATURE.length);
  pool.read(0, start, 0, start.length);
  return start.equals(SIGNATURE);
}
