// The JSON report: the public result of a check. Fields may be added; none may change its meaning.
import type { Mode, Model } from '../config/schema';
import type { Location } from '../support/location';

export const FORMAT_VERSION = 1;

export interface Report {
  formatVersion: number;
  targets: TargetReport[];
}

export interface TargetReport {
  name: string;
  /** False, with a warning, when a cap, a time limit, a shard, a stop or a failure left images unchecked. */
  complete: boolean;
  mode: Mode;
  model: Model;
  /** Equal for runs of the same code, workload, model and mode. Shards must agree on it. Empty for a target that has
   * no results, because its check failed or was stopped early; its counts are then 0. */
  fingerprint: string;
  /** `complete` is whether the shard checked all of its own part. */
  shard?: Shard & { complete: boolean };
  stats: Stats;
  /** How far the search went. Reports of earlier versions lack it. */
  search?: Search;
  testSpace: TestSpacePoint[];
  /** Those that no suppression takes. */
  bugs: Bug[];
  waste: Waste[];
  warnings: Warning[];
  // Reports of earlier versions lack the next three.
  coverage?: Coverage;
  suppressed?: SuppressedBug[];
  /** All that the sources and witcher.json hold, whether or not they match a bug. */
  suppressions?: Suppression[];
  /** Only for a workload that has groups. Each fails the check as a bug does. */
  concurrencyFaults?: ConcurrencyFault[];
  /** Only with `--baseline`. */
  baseline?: BaselineComparison;
}

export interface BaselineComparison {
  /** The IDs of the baseline's bugs that this check did not find. Empty after a quick or an incomplete check. */
  absent: string[];
  /** Those that it did not find, whatever the check, as the baseline has them. Left out if there are none. */
  notFound?: { id: string; message: string; location?: Location }[];
  /** Why they may be there still, such as "the model is eadr, and was x86". Left out if nothing says so. */
  doubts?: string[];
}

/** Part `index` (from 1) of `count`. */
export interface Shard {
  index: number;
  count: number;
}

export type Stage = 'build' | 'trace' | 'invariants' | 'images' | 'validate' | 'report';

export interface Stats {
  operations: number;
  orderingInvariants: number;
  atomicityInvariants: number;
  /** Images given a verdict. */
  crashImages: number;
  /** The distinct states that the model allows where crashes were simulated. It is an estimate, of at most 1e300, where
   * the search did not try them all. Each shard gives that of the whole check. Reports of earlier versions lack it. */
  feasibleStates?: number;
  /** Those of them that had to be run. Every image is at least recovered, so this equals `crashImages`. */
  executedImages: number;
  mismatchingImages: number;
  clusters: number;
  seconds: Record<Stage, number>;
}

export interface Search {
  crashIn: ('operations' | OpeningPhase)[];
  /** A crash point of an operation with at most so many states had them all planned. */
  depth: number;
  crashPoints: number;
  /** Those with more. Each cache line was tried alone behind and alone ahead there, and then a sample. */
  sampledCrashPoints: number;
  /** Images that were left out because a loop made thousands like them. */
  thinnedImages: number;
  /** How many of the images are clean restarts, with nothing lost. */
  restarts: number;
  /** How many distinct operations there were to read back with. */
  reads: number;
  /** If they were too many for every crash to get them all: about how many most got. */
  nearestReads?: number;
}

/** How many crash states each tool would have tried after so many operations, as base-10 logarithms. */
export interface TestSpacePoint {
  operations: number;
  witcher: number;
  yat: number;
  pmreorder: number;
}

export type BugKind = 'ordering' | 'atomicity' | 'durability';
export type Symptom = 'wrong-output' | 'fault' | 'hang';
export type Rule = 'RO1' | 'RO2' | 'RO3' | 'RA1';

/** A load, store, flush or fence at the innermost frame in the user's sources. */
export interface Access extends Location {
  /** The user's frames that led here, innermost first. */
  callers: Location[];
  /** Set when the access is made inside this untraced function, which the location calls. */
  library?: string;
}

/** An edge of the PPDG: `dependent` depends on the load `source`. */
export interface Dependence {
  kind: 'control' | 'data';
  source: Access;
  dependent: Access;
  dependentIs: 'load' | 'store';
  inRecovery: boolean;
}

export interface Invariant {
  rule: Rule;
  /** For example "`query` reads `slot->key` only after testing `slot->valid`". */
  description: string;
  /** One edge for an ordering rule; for RA1, one for each guardian. */
  dependences: Dependence[];
}

export interface OperationRef {
  /** Position in the workload, from 1. The creation of the pool, which comes before them all, has 0. The operations of
   * a group are numbered in the order in which they took effect. */
  number: number;
  text: string;
}

/** An operation of a group, as a crash or a concurrency fault found it. */
export interface ThreadRef {
  /** From 1: its position in the workload's line. */
  thread: number;
  operation: OperationRef;
  progress: 'not-begun' | 'running' | 'returned';
  /** If it had returned. */
  output?: string;
}

export type OpeningPhase = 'creation' | 'recovery';

/** When a crash came. */
export interface CrashRef {
  /** For a crash in recovery, that of the first crash. For a store of the creation that is lost later, the operation
   * after which it is lost. */
  operation: OperationRef;
  /** Absent for a crash in an operation. */
  crashIn?: OpeningPhase;
  /** For a crash in a group. `operation` then has the number of its last operation, and the text of its line. */
  threads?: ThreadRef[];
}

/** Reads of the workload that are run again: straight after recovery, or after the remaining operations and a second,
 * clean restart. */
export type ReadBack = 'after-recovery' | 'after-restart';

/** How a run from a crash image left the oracles. */
export interface Mismatch {
  symptom: Symptom;
  /** The first operation that fits no oracle. Absent when recovery itself failed. */
  operation?: OperationRef;
  /** Set if it ran in a read-back, and not in its own place. With no `operation`, that read-back's recovery failed. */
  readBack?: ReadBack;
  /** Its output, for a wrong output. */
  actual?: string;
  /** Its output in each oracle that the earlier outputs still fitted. */
  expected: string[];
  /** How the program ended, for a fault or a hang: "SIGSEGV", "exit status 3", "deadlock". */
  cause?: string;
  /** Where a fault struck, innermost first. */
  stack?: Location[];
}

/** Names one crash image of the last check, for `replay`. Opaque. */
export type ImageId = string;

/** The least crash image that shows a bug, confirmed from a real file in a fresh process. */
export interface Witness extends CrashRef {
  image: ImageId;
  /** The (first) crash came after the operation had returned, so only the committed oracle is right. */
  returned: boolean;
  /** Nothing was lost: the program only started again. */
  isRestart?: true;
  /** The last store, flush or fence before the crash. */
  crashPoint: Access;
  mismatch: Mismatch;
}

/** The mismatching images of one bug that share an operation type and a path. */
export interface Cluster extends CrashRef {
  id: string;
  operationType: string;
  /** The user's lines that stored on this path, in order; cut short for a long path. */
  path: Location[];
  images: number;
  /** The first of them, which `operation` is about. */
  image: ImageId;
}

/** A part of the workload that still shows a bug. */
export interface Reproducer {
  /** The .wops file, named as a source is. */
  file: string;
  /** The shell command that checks it, from the folder of witcher.json. */
  command: string;
  operations: number;
  /** Those of the file, without its comments. */
  lines: string[];
  /** The one of them that is crashed, from 1. Absent for a crash in creation. */
  crashLine?: number;
  /** No one operation can be left out. False if the search ran out of time. */
  isLeast: boolean;
}

/**
 * `volatile`: a store goes to ordinary memory, and recovery does not bring its value back. `recovery`: a store of
 * recovery's changes what the operations read. `freed`: a load reads a freed object. `fails`: the program stops there.
 * `unknown`: the place is only the last store before the restart.
 */
export type RestartCause = 'volatile' | 'recovery' | 'freed' | 'fails' | 'unknown';

export interface RestartFault {
  cause: RestartCause;
  /** Other places that have a part in it. */
  notes: { location: Access; message: string }[];
}

/** In a shard's report it also has `parts`, which is opaque and serves `witcher merge`. */
export interface Bug {
  /** Stays the same when unrelated lines move. */
  id: string;
  kind: BugKind;
  symptom: Symptom;
  /** Source expressions stand in backticks. */
  message: string;
  /** Empty for a durability bug, which is shown at its first unpersisted store. */
  persisted: Access[];
  unpersisted: Access[];
  /** What to do about it, in a sentence. */
  advice: string;
  invariant?: Invariant;
  /** For a durability bug that a clean restart alone shows. `unpersisted` then holds the place that its cause names. */
  restart?: RestartFault;
  witness: Witness;
  clusters: Cluster[];
  /** Absent if none was asked for, or none was found in time. */
  reproducer?: Reproducer;
  /** Only with `--baseline`. An unchanged bug does not fail the check. */
  baselineState?: 'new' | 'unchanged';
}

export interface ThreadAccess extends Access {
  thread: number;
  /** `call` is any other place at which the thread stood. */
  role: 'load' | 'store' | 'call';
}

/** With no crash, a group gave a result that no order of its operations gives. */
export interface ConcurrencyFault {
  id: string;
  symptom: Symptom;
  message: string;
  advice: string;
  /** Two accesses that raced, or where the threads stood when the run ended. It is shown at the first. */
  accesses: ThreadAccess[];
  threads: ThreadRef[];
  /** It has no `operation` if the run ended inside the group. */
  mismatch: Mismatch;
  baselineState?: Bug['baselineState'];
}

/** Takes the bugs that fit all of its fields. */
export interface Suppression {
  origin: 'comment' | 'config';
  /** Where it is written. */
  location: Location;
  reason: string;
  bug?: string;
  kind?: BugKind;
  /** These three must fit one store of the bug. `file` may be a folder above it. */
  file?: string;
  line?: number;
  function?: string;
}

export interface SuppressedBug extends Bug {
  suppression: Suppression;
}

/** A site that did nothing useful on any of its runs. */
export interface Waste {
  kind: 'flush' | 'fence' | 'log';
  location: Location;
  /** How many flushes, fences or requests to log it made. */
  count: number;
}

/** Which of the lines that store to NVM the workload ran. */
export interface Coverage {
  lines: number;
  reachedLines: number;
  /** One for each of the other lines. */
  unreached: UnreachedStore[];
}

export interface UnreachedStore {
  location: Location;
  /**
   * Why it is taken to write NVM. `pointer`: its address has the same origin as others that were in NVM. `flush`: its
   * function flushes or logs that memory. `type`: it writes a structure that was seen only in NVM.
   */
  evidence: 'pointer' | 'flush' | 'type';
  /** Whether any of its function ran. */
  functionEntered: boolean;
}

export type WarningKind =
  | 'untraced-assembly'
  | 'untraced-call'
  | 'untraced-object'
  | 'sampled'
  | 'crash-in'
  | 'threads'
  | 'time-limit'
  | 'stopped'
  | 'failed'
  | 'unconfirmed'
  | 'restart'
  | 'slow'
  | 'shortcuts'
  | 'heap'
  | 'shard'
  | 'bad-suppression'
  | 'unused-suppression'
  | 'baseline';

export interface Warning {
  /** Reports of earlier versions lack it. */
  kind?: WarningKind;
  message: string;
  location?: Location;
}
