// One check of one folder, in a worker process: it keeps the targets' states true from its start to its end.
import type { FixEvent } from '../../engine/index';
import { cancelled } from '../failures';
import type { Folder } from '../folder';
import type { Failure, Mode, Outcome, Stage } from '../protocol';
import type { CheckedTarget } from '../results';
import type { Revision } from '../text/revision';
import type { TargetEnd } from '../worker/messages';
import { WorkerProcess } from '../worker/worker-process';
import type { Workspace } from '../workspace';
import { CheckProgress } from './check-progress';

/** How long a cancelled check has to save what it has found. */
const SAVING_MS = 30_000;

export interface CheckOrder {
  mode: Mode;
  target?: string;
}

/** Why a check is stopped. What a `superseded` one has found is not wanted. */
export type StopReason = 'cancelled' | 'replaced' | 'superseded';

export interface RunEnd {
  outcome: Outcome<number>;
  /** The targets that it was to check, and those of them whose results it saved. */
  scope: string[];
  saved: string[];
  failures: Failure[];
}

export class CheckRun {
  private readonly revision: Revision;
  private readonly scope: string[];
  private readonly before: CheckedTarget[];
  private readonly progress: CheckProgress;
  private readonly worker: WorkerProcess;
  private readonly ends: TargetEnd[] = [];
  /** Of the current target. */
  private stage: Stage | undefined;

  /** The reason of an abort of `controller` is a `StopReason`. */
  constructor(
    private readonly workspace: Workspace,
    private readonly folder: Folder,
    private readonly order: CheckOrder,
    private readonly controller: AbortController,
  ) {
    folder.reload();
    this.revision = folder.results.captured = folder.captureInputs();
    this.before = folder.results.targets;
    this.scope = folder.states.names.filter((name) => name === (order.target ?? name));
    folder.states.begin(order.mode, this.scope);
    this.progress = new CheckProgress(workspace, folder, order.mode, () => controller.abort('cancelled'));
    this.worker = new WorkerProcess({
      onEvent: (event) => this.onEvent(event),
      onTargetEnd: (end) => this.onTargetEnd(end),
      log: (text) => workspace.log(folder, text),
    });
  }

  async finish(): Promise<RunEnd> {
    const { folder, worker, controller } = this;
    let patience: NodeJS.Timeout | undefined;
    const stop = (): void => {
      // Before validation there is nothing to save, and the worker may be too busy to hear.
      const mayHaveBugs =
        controller.signal.reason !== 'superseded' && ['validate', 'report'].includes(this.stage ?? '');
      if (!mayHaveBugs) return void worker.dismiss();
      this.progress.stopping();
      patience = setTimeout(() => void worker.dismiss(), SAVING_MS);
    };
    controller.signal.addEventListener('abort', stop);
    const { compiler, jobs } = folder.settings;
    const options = { directory: folder.directory, compiler: compiler || undefined, jobs: jobs || undefined };
    const answer = await worker.run('check', { ...options, ...this.order }, controller.signal);
    controller.signal.removeEventListener('abort', stop);
    clearTimeout(patience);
    await worker.dismiss();

    this.progress.end();
    folder.reload();
    folder.checkFailure = undefined;
    if (!answer.ok) this.onCutShort(answer.failure);
    folder.states.end();
    return this.conclude(answer);
  }

  private onEvent(event: FixEvent): void {
    const { workspace, folder, revision } = this;
    if (event.type === 'progress') {
      this.stage = event.stage;
      if (!this.controller.signal.aborted) this.progress.report(event);
    } else if (event.type === 'log') workspace.log(folder, `${event.target}: ${event.message}`);
    else if (event.type === 'bug') folder.results.addStreamed({ target: event.target, bug: event.bug, revision });
    workspace.changed();
  }

  private onTargetEnd(end: TargetEnd): void {
    const { folder, revision } = this;
    const { target } = end;
    // Those that it never reached stay as they were.
    if (this.ends.some(({ state }) => state === 'stopped')) return;
    this.ends.push(end);
    this.stage = undefined;
    // A target's results are saved before the next target starts, and replace the files that replays use.
    folder.reload();
    if (end.state === 'failed') folder.states.finish(target, { state: 'failed', failure: end.failure, revision });
    else if (end.state === 'stopped' && !end.saved) {
      // The earlier results have all that this check found.
      if (this.controller.signal.reason !== 'superseded') folder.results.dropStreamed(target, revision);
      this.onCancelled(target);
    } else {
      folder.results.dropStreamed(target);
      folder.states.finish(target);
    }
    this.workspace.changed();
  }

  private onCancelled(target: string): void {
    const isSilent = this.controller.signal.reason === 'superseded' || this.hasSaved(target);
    if (!isSilent) this.folder.states.finish(target, { state: 'cancelled', mode: this.order.mode });
  }

  /** The worker ended without a word on the current target. */
  private onCutShort(failure: Failure): void {
    const { folder, revision } = this;
    const target = this.ends.some(({ state }) => state === 'stopped') ? undefined : folder.states.current;
    if (failure.code === 'cancelled') {
      if (target !== undefined) this.onCancelled(target);
    } else if (failure.code === 'crashed' && target !== undefined)
      this.onTargetEnd({ target, state: 'failed', failure });
    else folder.checkFailure = { failure, revision };
  }

  private hasSaved(target: string): boolean {
    const checked = this.folder.results.target(target);
    return checked !== undefined && !this.before.includes(checked);
  }

  private conclude(answer: Outcome<number>): RunEnd {
    const { folder, scope, ends } = this;
    const failed = ends.flatMap((end) => (end.state === 'failed' ? [end] : []));
    if (
      failed.length === scope.length &&
      failed.length > 0 &&
      failed.every(({ failure }) => failure.code === 'no-compiler')
    ) {
      // That is the machine's state, which ends when the compiler is there.
      const { failure } = failed[0];
      folder.machineProblem = failure;
      for (const { target } of failed) folder.states.finish(target);
      return { outcome: { ok: false, failure }, scope, saved: [], failures: [failure] };
    }
    const failures = [
      ...failed.map(({ target, failure }) => ({ ...failure, message: folder.states.naming(target, failure.message) })),
      ...(folder.checkFailure ? [folder.checkFailure.failure] : []),
    ];
    const isSaved = (name: string): boolean => {
      const end = ends.find(({ target }) => target === name);
      return end ? end.state === 'checked' || (end.state === 'stopped' && end.saved) : this.hasSaved(name);
    };
    const isStopped =
      ends.some(({ state }) => state === 'stopped') || (!answer.ok && answer.failure.code === 'cancelled');
    const outcome = isStopped
      ? cancelled()
      : failures.length > 0
        ? { ok: false as const, failure: failures[0] }
        : answer;
    return { outcome, scope, saved: scope.filter(isSaved), failures };
  }
}
