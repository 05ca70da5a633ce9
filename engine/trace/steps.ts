// What an operation did to NVM: its stores, flushes and fences, in order.
import type { Instruction } from '../instrument/site-table';
import type { Point } from './program';

/** Bytes of the pool that a store wrote. Their old values are at `at` in the recording's data, and the new ones follow. */
export interface Write {
  offset: number;
  size: number;
  at: number;
}

interface StepBase {
  /** Its position in the trace. */
  event: number;
  point: Point;
  /** It happened inside the untraced call at `point`. */
  inLibrary: boolean;
  instruction: Instruction | undefined;
}

export interface StoreStep extends StepBase {
  kind: 'store';
  writes: Write[];
  /** For a store that the program makes in a libpmemobj transaction: whether that had logged or allocated its bytes. */
  transaction?: 'covered' | 'unlogged';
  /** It stands for the call that made the pool, writes nothing, and is the first step of a creation. */
  createsPool?: true;
  /**
   * `words`: it tears between aligned 8-byte words. `lines`: the order within a cache line is unknown, or there is none,
   * so each line persists at once. `opaque`: the code that made it may have flushed it too.
   */
  grain: 'words' | 'lines' | 'opaque';
}

export interface FlushStep extends StepBase {
  kind: 'flush';
  offset: number;
  size: number;
}

export interface FenceStep extends StepBase {
  kind: 'fence';
  /** Untraced code that can flush has run, so every earlier store is taken as persisted. */
  persistsAll: boolean;
}

export type Step = StoreStep | FlushStep | FenceStep;

/** Operations that stored at the same sites, first in the same order, share a path. */
export interface Path {
  id: number;
  stores: Point[];
}

export interface TracedOperation {
  steps: Step[];
  path: Path;
  /** The size of the pool file before it, then after each step at which the size changed. */
  fileSizes: { step: number; size: number }[];
}
