// What the extension and its webviews say to each other.
import type { Bug, Location, Replay, Reproducer, StateChange, TargetResults } from '../../server/protocol';

export type Page = 'replay' | 'statistics';

/** The statistics page is sent a list of these. */
export interface ShownTarget extends Omit<TargetResults, 'bugs'> {
  folder: string;
  /** Set in a workspace with several folders. */
  folderName?: string;
}

export type Run = ShownTarget & Required<Pick<TargetResults, 'summary'>>;

export interface ShownReplay {
  /** Differs for each crash that the user opens, and stays the same through its what-ifs. */
  key: number;
  replay: Replay;
  /** The bug that the panel was opened on. */
  bug?: Bug;
  /** A what-if has moved the state away from the one that was opened. */
  modified: boolean;
}

export interface ReplayStatus {
  busy: boolean;
  /** `edited`: the source has changed since the check. `superseded`: a later check has replaced the trace. */
  age: 'current' | 'edited' | 'superseded';
  /** Why the last what-if was not run. */
  refusal?: { forbidden: boolean; reason: string };
  /** The search for the bug's short form. */
  shortening: { reproducer?: Reproducer; busy?: boolean; failure?: string };
}

/** The replay is large and the status changes often, so each travels alone. The page merges them. */
export interface ReplayPageState {
  shown?: ShownReplay;
  status?: ReplayStatus;
}

export type StatisticsMessage = { type: 'ready' } | { type: 'revealIn'; folder: string; location: Location };

export type PageMessage =
  | { type: 'ready' }
  /** Moves the editor's highlight, or removes it when there is no location. */
  | { type: 'highlight'; location?: Location; note: string }
  | { type: 'reveal'; location: Location }
  | { type: 'openImage'; image: string }
  | { type: 'change'; change: StateChange }
  | { type: 'reset' | 'reopen' | 'saveImage' | 'debug' | 'showTrace' | 'shorten' | 'openReproducer' };
