// Every message that Witcher adds to the Language Server Protocol. The client imports nothing else of the server.
import {
  NotificationType,
  RequestType,
  RequestType0,
  type Location as EditorLocation,
} from 'vscode-languageserver-protocol';
import type {
  Bug,
  CrashState,
  DebugCommand,
  ErrorCode,
  ImageSummary,
  Location,
  Mode,
  PlacedMessage,
  Replay,
  ReplayRequest,
  Reproducer,
  Setup,
  Stage,
  TargetReport,
} from '../engine/index';

export type {
  Access,
  Bug,
  BugKind,
  Cluster,
  ConcurrencyFault,
  Coverage,
  CrashRef,
  CrashState,
  DebugCommand,
  Dependence,
  ErrorCode,
  ImageId,
  ImageSummary,
  Invariant,
  Location,
  Mismatch,
  Mode,
  Model,
  OperationRef,
  OutputRow,
  Place,
  PlacedMessage,
  Replay,
  ReplayPiece,
  ReplayRequest,
  ReplayStep,
  Reproducer,
  Rule,
  Span,
  Setup,
  Stage,
  StateChange,
  Stats,
  SuppressedBug,
  Symptom,
  TargetReport,
  ThreadRef,
  TriedOrder,
  UnreachedStore,
  Warning,
  Waste,
  Witness,
} from '../engine/index';

// Starting the server. It takes `--stdio` or `--node-ipc`, and logs through `window/logMessage`.

export interface InitializationOptions {
  /**
   * The client registers everything in `Commands` itself. Otherwise the server offers them through
   * `workspace/executeCommand` and answers with messages.
   */
  ownsCommands?: boolean;
}

/** The server asks for this section of each workspace folder's settings, and again when they change. */
export const SETTINGS_SECTION = 'witcher';

export interface Settings {
  /** Start a quick check when a source, a header that it includes, the workload or witcher.json is saved. */
  checkOnSave: boolean;
  /** How to show a store that can violate an invariant although all its crash images passed. */
  benignViolations: 'off' | 'hint' | 'information' | 'warning';
  /** How to show an NVM store that the workload never ran. */
  unreachedStores: Settings['benignViolations'];
  /** How to show a flush, a fence or a log that was wasted every time. */
  waste: Settings['benignViolations'];
  codeLens: boolean;
  /** The clang to use; empty for the one on the path. */
  compiler: string;
  /** How many crash images to validate at once; 0 for one a processor. */
  jobs: number;
}

export const DEFAULT_SETTINGS: Settings = {
  checkOnSave: true,
  benignViolations: 'hint',
  unreachedStores: 'hint',
  waste: 'information',
  codeLens: true,
  compiler: '',
  jobs: 0,
};

export const Commands = {
  /** Checks every folder in full. No arguments. */
  check: 'witcher.check',
  /** Invoked by the "Replay crash here" lens, with one `ReplayParams`. */
  replay: 'witcher.replay',
  /** Invoked by the summary lens of a function, with one `ShowBugsParams`. */
  showBugs: 'witcher.showBugs',
  /** Sets up each folder that has no witcher.json. No arguments, or one `SetUpParams`. */
  setUp: 'witcher.setUp',
} as const;

export interface ShowBugsParams extends TargetRef {
  /** The bugs in the function; none if it is clean. */
  bugIds: string[];
}

/** The page on the kinds of bug, from the package's root. It has a heading for each `BugKind`. */
export const BUG_PAGE = 'docs/bugs.md';

// Failures

/** An expected failure. `crashed` means that Witcher's own process died or threw. Every text is plain text. */
export interface Failure {
  code: ErrorCode | 'crashed';
  message: string;
  /** What to do next. */
  advice: string;
  places: PlacedMessage[];
}

export type Outcome<T> = { ok: true; value: T } | { ok: false; failure: Failure };

// The state of each workspace folder

export interface Progress {
  target: string;
  stage: Stage;
  done?: number;
  total?: number;
}

/** Says whether a check can run or is running. What is known of the program is in each target's `TargetStatus`. */
export type FolderStatus =
  | { state: 'no-config' }
  | { state: 'no-compiler'; failure: Failure }
  | { state: 'unsupported'; failure: Failure }
  | { state: 'not-checked' }
  /** `description` words the progress, for example "hash: validating crash images, 120 of 800". */
  | { state: 'checking'; mode: Mode; progress?: Progress; description: string }
  /** Some target has results. */
  | { state: 'checked' }
  /** The last check gave no result, or witcher.json is wrong. Earlier results stay. With `target`, the failure is that
   * of the first target that has one. */
  | { state: 'failed'; failure: Failure; target?: string };

/** Only `checked` vouches for the code as it is now. In the other states a target may still have earlier results. */
export type TargetStatus =
  | { state: 'not-checked' }
  /** It is `waiting` while the check is at an earlier target. */
  | { state: 'running'; mode: Mode; waiting: boolean }
  /** `partial`: its results are what a stopped check had found. Otherwise they are those of a finished one, if any. */
  | { state: 'cancelled'; mode: Mode; partial: boolean }
  | { state: 'failed'; failure: Failure }
  /** `unsaved`: some of the changes are only in the editor, where a check does not see them. */
  | { state: 'stale'; unsaved: boolean }
  | { state: 'checked' };

export interface BugResult {
  bug: Bug;
  /** Code that the bug rests on has changed since it was found. */
  stale: boolean;
  /** The check that found it has not saved it, so its counts are not final and its images cannot be had. */
  provisional: boolean;
  /** The URI of the section of `BUG_PAGE` on its kind. */
  page: string;
}

export interface TargetResults {
  name: string;
  status: TargetStatus;
  /** While a check runs: the bugs that it has found so far, and the earlier ones that it has yet to confirm. */
  bugs: BugResult[];
  /** The last check that saved results. Absent if there is none. */
  summary?: Omit<TargetReport, 'bugs'>;
  /** One plain line on what that check tried and what it did not. */
  searchText?: string;
  /** A file that this check rests on has changed, on disk or in the editor. */
  stale: boolean;
}

export interface FolderState {
  /** The URI of the workspace folder, which names it in every request. */
  folder: string;
  name: string;
  /** Its path. The `file` of a location is absolute or relative to it. */
  directory: string;
  status: FolderStatus;
  /** Every target of witcher.json, checked or not. */
  targets: TargetResults[];
}

/** Server to client: the state of all folders, whenever any of it changes, at most ten times a second. */
export const StateNotification = new NotificationType<{ folders: FolderState[] }>('witcher/state');

/** Looks for witcher.json and the compiler again, and returns the state of all folders. Runs none of the user's code. */
export const RefreshRequest = new RequestType0<FolderState[], void>('witcher/refresh');

// Setting up

export interface SetUpParams {
  folder: string;
  /** The `id` of one of `Setup.stores`. Left out: the likeliest. */
  store?: string;
  /** Only says what would be written. Only this can be cancelled. */
  dryRun?: boolean;
}

/** Writes a witcher.json and a driver, as `witcher init` does. Overwrites nothing, and runs none of the user's code. */
export const SetUpRequest = new RequestType<SetUpParams, Outcome<Setup>, void>('witcher/setUp');

// Checks

export interface CheckParams {
  /** Left out: every folder that has a witcher.json, one after the other. */
  folder?: string;
  /** Left out: every target. */
  target?: string;
  /** Left out: `full`. */
  mode?: Mode;
}

export interface CheckResult {
  folder: string;
  /** The number of bugs, if every target that was asked for was checked to its end. */
  outcome: Outcome<number>;
  /** One for each target that failed, or else the folder's own. */
  failures: Failure[];
  /** Absent where the failures say it all, and for a folder that a cancelled request never reached. */
  verdict?: Verdict;
}

/** What to tell the user when a check ends. */
export interface Verdict {
  /** Plain text. */
  text: string;
  hasFindings: boolean;
  /** Nothing was left unchecked, and the code has not changed since. */
  isWhole: boolean;
}

/**
 * Cancels the folder's running check, starts a new one and answers when that ends. A save does not stop it.
 * With no witcher.json anywhere, each
 * folder fails with `no-config`. Every check, one on save included, also reports cancellable `$/progress`.
 */
export const CheckRequest = new RequestType<CheckParams, CheckResult[], void>('witcher/check');

/** Cancels the check of one folder, or of all. The bugs that it has found are saved. */
export const CancelNotification = new NotificationType<{ folder?: string }>('witcher/cancel');

// Results

export interface TargetRef {
  folder: string;
  target: string;
}

export interface ImagesParams extends TargetRef {
  cluster: string;
  offset: number;
  limit: number;
}

/** A page of a cluster's mismatching images; `Cluster.images` is their total. */
export const ImagesRequest = new RequestType<ImagesParams, Outcome<ImageSummary[]>, void>('witcher/images');

export interface LocateParams {
  folder: string;
  location: Location;
}

/** Where a location of a result or a replay is now, after the edits made since the check. */
export const LocateRequest = new RequestType<LocateParams, EditorLocation, void>('witcher/locate');

// Replays

export type ReplayParams =
  | (TargetRef & { request: ReplayRequest })
  /** A line as the editor shows it now, from 0. A line with a bug replays that bug. */
  | { uri: string; line: number };

/** `Replay.target` and `folder` name the target in later requests. */
export interface ReplayResult {
  folder: string;
  replay: Replay;
  /** The bug whose witness this is, when one was asked for. */
  bug?: Bug;
  /** The code has changed since the check; the replay ran the code as it was. */
  stale: boolean;
}

/** Reruns a crash state. Fails with `not-checked`, `not-reached` or `forbidden-state`, among others. Cancellable. */
export const ReplayCrashRequest = new RequestType<ReplayParams, Outcome<ReplayResult>, void>('witcher/replay');

export interface CrashStateParams extends TargetRef {
  state: CrashState;
}

/** Writes the state's crash image to `file`, an absolute path. */
export const SaveImageRequest = new RequestType<CrashStateParams & { file: string }, Outcome<null>, void>(
  'witcher/saveImage',
);

/** Prepares gdb on the state's crash image, for the client to start in a terminal. */
export const DebugRequest = new RequestType<CrashStateParams, Outcome<DebugCommand>, void>('witcher/debug');

/** Shortens the workload to what shows a bug of the last check, and saves it. Takes up to a minute. Cancellable. */
export const ReproducerRequest = new RequestType<TargetRef & { bug: string }, Outcome<Reproducer>, void>(
  'witcher/reproducer',
);

/** The listing of the trace of one operation (from 1), or of all. */
export const TraceRequest = new RequestType<TargetRef & { operation?: number }, Outcome<string>, void>('witcher/trace');
