// What a check is asked for and what it tells while it runs.
import type { Mode, Model } from '../config/schema';
import type { Bug, Shard, Stage, TargetReport } from '../report/types';
import type { WitcherError } from '../support/errors';

export interface CheckOptions {
  /** The folder that holds witcher.json. */
  directory: string;
  target?: string;
  mode?: Mode;
  /** A crash point with at most so many feasible states has them all tried. */
  depth?: number;
  model?: Model;
  operations?: number;
  seed?: number;
  /** A .wops file to run in place of each target's workload, relative to the current folder or else to `directory`. */
  workload?: string;
  /** Give each bug a reproducer, once all have been found. */
  reproducers?: boolean;
  /** Also save what a workload that has groups prints on one thread, by which two builds can be compared. */
  unthreaded?: boolean;
  jobs?: number;
  shard?: Shard;
  /** Validate every image from a real file in a fresh process, with no shortcut. */
  plain?: boolean;
  /** Seconds after which no more images are started. */
  timeLimit?: number;
  /** The clang to use, when it is not the one on the path. */
  compiler?: string;
  signal?: AbortSignal;
  /** Asked once the signal is aborted: whether what has been found is still wanted. `checkEach` takes it to be. */
  reportsIfStopped?: () => boolean;
  onEvent?: (event: CheckEvent) => void;
}

/** How one target's check ended. A target with no results has a report too, which says why. */
export type TargetOutcome =
  | { state: 'checked'; report: TargetReport }
  /** If it is not `saved`, the target's earlier check, if any, is still the one in .witcher/. */
  | { state: 'stopped'; report: TargetReport; saved: boolean }
  | { state: 'failed'; report: TargetReport; error: WitcherError };

export type CheckEvent =
  | { type: 'progress'; target: string; stage: Stage; done?: number; total?: number }
  /** A confirmed bug, as soon as it is known. A later event with the same ID replaces it. */
  | { type: 'bug'; target: string; bug: Bug }
  | { type: 'log'; target: string; message: string };
