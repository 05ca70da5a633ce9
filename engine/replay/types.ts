// What a replay is asked for and what it shows.
import type { Model } from '../config/schema';
import type {
  Access,
  CrashRef,
  ImageId,
  Invariant,
  Mismatch,
  OperationRef,
  ReadBack,
  Reproducer,
} from '../report/types';

/** A crash point and the stores that were lost. */
export interface CrashState {
  /** Position in the workload, from 1. Below that, an opaque name for a creation or a recovery of the last check. */
  operation: number;
  /** How many steps of the operation ran before the crash. */
  step: number;
  /** The operation had returned; `step` is then the number of its steps. */
  returned: boolean;
  /** The pieces that were written and did not persist. */
  lost: number[];
}

export type ReplayRequest =
  | { bug: string }
  | { image: ImageId }
  /** Crash just after that line stored, flushed or fenced. `file` is absolute or relative to the configuration. */
  | { file: string; line: number }
  | { state: CrashState; change?: StateChange };

export type StateChange =
  /** Move the crash point. Lost pieces stay lost where the model allows it. */
  | { step: number; returned: boolean }
  /** Lose the pieces if they persisted, and the reverse. Refused if the model forbids the result. */
  | { toggle: number[] };

export interface ReplayStep {
  kind: 'store' | 'flush' | 'fence' | 'return';
  /** In a group, from 1. Only there does an operation's return count as a step. */
  thread?: number;
  /** For example "store", "clwb", "sfence", "pmem_flush". */
  instruction: string;
  location: Access;
  /** The bytes of the pool that it covers; 0 and 0 for a fence. */
  offset: number;
  size: number;
  /** A store's pieces. None if it wrote what was there already. */
  pieces: number[];
  /** The first step of a creation stands for the call that made the pool. */
  createsPool?: true;
}

/** The part of a store that persists all at once. Its number is its place in `Replay.pieces`. */
export interface ReplayPiece {
  step: number;
  /** Offset in the pool. A piece lies within one 64-byte cache line. */
  offset: number;
  /** The source's name for the bytes, such as `slot->key`. */
  name: string;
  /** The bytes in hexadecimal, in address order. */
  before: string;
  after: string;
  status: 'persisted' | 'lost' | 'not-written';
  /** Why the model does not allow toggling this piece alone. Absent when it does. */
  locked?: string;
}

export interface OutputRow {
  operation: OperationRef;
  /** Set if it ran in a read-back. The same operation may then have another row. */
  readBack?: ReadBack;
  /** Absent when the program did not get through the operation. */
  actual?: string;
  committed: string;
  /** Absent when the crashed operation had returned, which rules this oracle out. */
  rolledBack?: string;
  /** The oracles from which the run first parts here. */
  rulesOut?: ('committed' | 'rolledBack')[];
}

/** An oracle of a crash in a group: the operations that happened, in order. */
export interface TriedOrder {
  order: OperationRef[];
  /** `ruled-out`: in this order, one of them fails or prints something other than it had returned. */
  outcome: 'matches' | 'differs' | 'ruled-out';
  /** Unless it matches: the first operation that tells, and its output in this order if it has one. */
  operation?: OperationRef;
  output?: string;
}

export interface Replay extends CrashRef {
  target: string;
  model: Model;
  /** The rolled-back oracle is ruled out: the crashed operation had returned, or the crash was in creation. */
  isCommitted: boolean;
  /** Nothing is lost, and the oracle is the run with no restart. Only for a target that has such a bug. */
  isRestart?: true;
  /** For a crash in recovery: the crash that it was recovering from. */
  firstCrash?: ImageId;
  state: CrashState;
  steps: ReplayStep[];
  pieces: ReplayPiece[];
  /** The invariant that this state violates, if it violates one. */
  invariant?: Invariant;
  /** The oracles that the run after recovery agreed with. Empty exactly when there is a mismatch. */
  matches: ('committed' | 'rolled-back' | 'ordered')[];
  /** For a crash in a group. Its `outputs` then show as `committed` the first of these. */
  orders?: TriedOrder[];
  mismatch?: Mismatch;
  /** The operations after the crash that tell the runs apart, with some neighbours, in order. */
  outputs: OutputRow[];
  /** How many operations follow the crash. */
  remainingOperations: number;
}

/** A program to start in a terminal, with no shell in between. */
export interface DebugCommand {
  program: string;
  args: string[];
  cwd: string;
}

/** Reruns crash states of a target's last check. Expected failures are `WitcherError`s. */
export interface ReplaySession {
  replay(request: ReplayRequest, signal?: AbortSignal): Promise<Replay>;
  saveImage(state: CrashState, file: string): Promise<void>;
  /** Prepares gdb on the state's image, to stop at the failing operation. */
  debug(state: CrashState): Promise<DebugCommand>;
  /** The trace of one operation (as `CrashState` names it), or of all, as a listing. */
  listTrace(operation?: number): string;
  /** Shortens the workload to what shows a bug, for about so many seconds at most, and saves it. */
  reproduce(bug: string, seconds: number, signal?: AbortSignal): Promise<Reproducer>;
  close(): void;
}
