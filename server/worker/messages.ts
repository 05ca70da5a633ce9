// What the server and its worker processes say to each other.
import type {
  CheckOptions,
  CrashState,
  DebugCommand,
  FixEvent,
  Fixes,
  FixOptions,
  Replay,
  ReplayRequest,
  Reproducer,
  Setup,
} from '../../engine/index';
import type { Failure, Outcome } from '../protocol';

export interface ReplayedTarget {
  directory: string;
  target: string;
}

/** A worker runs one check, search for fixes or set-up, or serves the replays of one target. */
export interface Jobs {
  /** The result is the number of bugs; the report itself is read from the disk. */
  check: { input: Omit<CheckOptions, 'signal' | 'onEvent' | 'reportsIfStopped'>; result: number };
  fix: { input: Omit<FixOptions, 'signal' | 'onEvent'>; result: Fixes };
  replay: { input: ReplayedTarget & { request: ReplayRequest }; result: Replay };
  saveImage: { input: ReplayedTarget & { state: CrashState; file: string }; result: null };
  debug: { input: ReplayedTarget & { state: CrashState }; result: DebugCommand };
  reproduce: { input: ReplayedTarget & { bug: string }; result: Reproducer };
  setUp: { input: { directory: string; store?: string; dryRun?: boolean }; result: Setup };
  listTrace: { input: ReplayedTarget & { operation?: number }; result: string };
}

export type JobName = keyof Jobs;
export type JobInput<Name extends JobName> = Jobs[Name]['input'];
export type JobResult<Name extends JobName> = Jobs[Name]['result'];

export type ToWorker =
  { type: 'start'; id: number; name: JobName; input: JobInput<JobName> } | { type: 'cancel'; id: number };

/** How a target's check ended. Its results are on the disk by then. */
export type TargetEnd = { target: string } & (
  { state: 'checked' } | { state: 'stopped'; saved: boolean } | { state: 'failed'; failure: Failure }
);

export type FromWorker =
  | { type: 'event'; event: FixEvent }
  | { type: 'target'; end: TargetEnd }
  | { type: 'done'; id: number; outcome: Outcome<unknown> };

/** How long a worker has to clean up after itself before it is killed. */
export const GRACE_MS = 1000;
