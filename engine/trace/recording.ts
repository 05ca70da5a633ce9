// The steps of each operation of a traced run, and the pool before any of them.
import { PoolImage } from './pool-image';
import type { Point, Program, TracedSite } from './program';
import type { TracedOperation, Write } from './steps';

export class Recording {
  readonly operations: TracedOperation[] = [];
  /** Untraced code that touched NVM in a way that can hide bugs. */
  readonly blindSpots = new Map<TracedSite, { point: Point; persistsAll: boolean }>();
  data = new Uint8Array(1 << 16);
  dataSize = 0;
  /** Whether witcher_open mapped the pool. */
  mapped = false;
  /** The pool before operation `position`. */
  readonly pool = new PoolImage();
  position = 0;

  constructor(readonly program: Program) {}

  /** The pool just before that operation; past the last, as the run left it. Valid until the next call. */
  poolBefore(operation: number): PoolImage {
    while (this.position < operation) {
      for (const { offset, size, at } of writesOf(this.operations[this.position++])) {
        this.pool.write(offset, this.data, at + size, size);
      }
    }
    while (this.position > operation) {
      for (const { offset, size, at } of writesOf(this.operations[--this.position]).reverse()) {
        this.pool.write(offset, this.data, at, size);
      }
    }
    this.pool.size =
      operation < this.operations.length ? this.fileSize(operation, -1) : this.fileSize(operation - 1, Infinity);
    return this.pool;
  }

  /** The size of the pool file once `step` steps of the operation have run. */
  fileSize(operation: number, step: number): number {
    const sizes = this.operations[operation].fileSizes;
    return (sizes.findLast((change) => change.step < step) ?? sizes[0]).size;
  }
}

export function writesOf({ steps }: TracedOperation): Write[] {
  return steps.flatMap((step) => (step.kind === 'store' ? step.writes : []));
}
