// Where a module's addresses come from. With it, coverage tells whether a store that never ran would write NVM.

/** An index into its function's `origins`. Pointers that differ only by an offset or a cast are one. */
export type PointerId = number;

export type Origin =
  /** The address of a local or a global variable. */
  | { kind: 'variable' }
  | { kind: 'parameter'; index: number }
  /** Any of several. Of a sum of integers, one is the pointer and the others are offsets. */
  | { kind: 'merge'; from: PointerId[]; isSum?: boolean }
  /** `isInteger`: it may well be no pointer. */
  | { kind: 'loaded'; site: number; at: Reference; isInteger?: boolean }
  | { kind: 'result'; site: number };

/** An address, as far as the code tells. */
export interface Reference {
  pointer?: PointerId;
  /** The structures that it points into, outermost first, by their bare names. */
  types?: string[];
  /** Names the field or the global variable there. One that is private to the module starts with a dot. */
  cell?: string;
}

export interface FunctionPointers {
  /** The site of its entry, which has its name. */
  entry: number;
  /** Other modules cannot call it. */
  isPrivate?: boolean;
  origins: Origin[];
  /** Loads, stores and flushes. `value` is what a store writes, if that may be a pointer. */
  accesses: { site: number; at: Reference; value?: PointerId }[];
  calls: { site: number; args: Reference[] }[];
  returns: PointerId[];
}

export interface PointerTable {
  functions: FunctionPointers[];
  /** Second names of functions, as constructors have. */
  aliases: [alias: string, name: string][];
  isOptimised: boolean;
}
