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
  /** From 0, which is also that of an operation that runs alone. */
  thread?: number;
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

/** An operation of a group returns. One that runs alone has no such step. */
export interface ReturnStep extends StepBase {
  kind: 'return';
  operation: number;
}

export type Step = StoreStep | FlushStep | FenceStep | ReturnStep;

/** Operations that stored at the same sites, first in the same order, share a path. */
export interface Path {
  id: number;
  stores: Point[];
}

/** An operation of a group. */
export interface Member {
  operation: number;
  thread: number;
  /** How many of the group's steps had run when it began, and the index of its return among them. */
  beganAt: number;
  returnedAt: number;
  path: Path;
}

/** Operations that ran on threads at the same time. */
export interface Group {
  /** In the order of the workload, which is one in which they give the same outputs one after another. */
  members: Member[];
}

export interface TracedOperation {
  /** Set on a group's last operation. That has the steps of them all, and the others have none. */
  group?: Group;
  steps: Step[];
  path: Path;
  /** The size of the pool file before it, then after each step at which the size changed. */
  fileSizes: { step: number; size: number }[];
}
