// What an instruction does that the trace must show.
import type { Operand } from './ir/syntax';
import type { Instruction } from './site-table';

export interface Address {
  /** A pointer or an integer. */
  base: Operand;
  displacement?: number;
}

/** A number of bytes, a value that holds one, or the size of an aggregate type. */
export type Size = number | Operand | { sizeOf: string };

export type Effect =
  | { kind: 'load'; address: Address; size: Size }
  /** `value` is IR text that names the registers stored. */
  | { kind: 'store'; address: Address; size: Size; value: string; instruction?: Instruction }
  | { kind: 'flush'; address: Address; instruction: Instruction }
  | { kind: 'fence'; instruction: Instruction }
  | CallEffect;

export interface CallEffect {
  kind: 'call';
  name?: string;
  args: Operand[];
  /**
   * What runs: a function traced in this module; one whose address tells the runtime what it is; code that makes no
   * flush of its own; or code that does, out of sight.
   */
  target: 'internal' | { function: string; type: string } | 'plain' | 'opaque';
  /** Pointers that the callee may read through with nobody recording it. */
  handedOver: Operand[];
  assembly?: boolean;
}

export interface Rewritten {
  effects: Effect[];
  /** Takes the instruction's place. Empty removes it. */
  replacement?: string;
}
