// Runs checks in worker processes, one at a time in each folder, and cancels them.
import { ErrorCodes, ResponseError, type CancellationToken } from 'vscode-languageserver';
import { count, CONFIG_FILE, MODES, type FixEvent } from '../../engine/index';
import { signalOf } from '../cancellation';
import { cancelled, describeFailure, failed } from '../failures';
import type { Folder } from '../folder';
import {
  CancelNotification,
  CheckRequest,
  type CheckParams,
  type CheckResult,
  type Mode,
  type Outcome,
} from '../protocol';
import { WorkerProcess } from '../worker/worker-process';
import type { Workspace } from '../workspace';
import { CheckProgress } from './check-progress';

interface Request {
  mode: Mode;
  target?: string;
}

export class Checks {
  private readonly latest = new Map<Folder, { controller: AbortController; outcome: Promise<Outcome<number>> }>();
  /** Requests that go through several folders, which a cancellation of all must stop too. */
  private readonly rounds = new Set<AbortController>();

  constructor(private readonly workspace: Workspace) {
    workspace.connection.onRequest(CheckRequest, (params, token) => this.runAll(params, token));
    workspace.connection.onNotification(CancelNotification, ({ folder }) => void this.cancel(folder));
    workspace.onChange(() => {
      for (const [folder, { controller }] of this.latest) if (!workspace.folders.includes(folder)) controller.abort();
    });
  }

  async runAll({ folder: uri, target, mode = 'full' }: CheckParams, token: CancellationToken): Promise<CheckResult[]> {
    if (!MODES.includes(mode)) {
      throw new ResponseError(ErrorCodes.InvalidParams, `The mode must be one of ${MODES.join(', ')}.`);
    }
    const round = new AbortController();
    const signal = AbortSignal.any([round.signal, signalOf(token)]);
    this.rounds.add(round);
    try {
      await this.workspace.ready;
      const named = uri === undefined ? this.workspace.folders : [this.workspace.requireFolder(uri)];
      const configured = named.filter((folder) => folder.hasConfig);
      const results = [];
      for (const folder of configured.length > 0 ? configured : named) {
        const outcome = signal.aborted ? cancelled() : await this.run(folder, { mode, target }, signal);
        results.push({ folder: folder.uri, outcome });
      }
      return results;
    } finally {
      this.rounds.delete(round);
    }
  }

  /** Cancels the folder's check, and starts when that one has let go of the work files. */
  run(folder: Folder, request: Request, outer?: AbortSignal): Promise<Outcome<number>> {
    const previous = this.latest.get(folder);
    previous?.controller.abort();
    const controller = new AbortController();
    const cancel = (): void => controller.abort();
    outer?.addEventListener('abort', cancel);

    const outcome = (async () => {
      await previous?.outcome;
      const result = controller.signal.aborted ? cancelled() : await this.check(folder, request, controller);
      const told = result.ok ? `found ${count(result.value, 'bug')}.` : `stopped: ${describeFailure(result.failure)}`;
      this.workspace.log(folder, `The ${request.mode} check ${told}`);
      outer?.removeEventListener('abort', cancel);
      // The check that replaces this one announces itself, with no idle state in between.
      if (this.latest.get(folder)?.controller === controller) this.workspace.announce();
      return result;
    })();
    this.latest.set(folder, { controller, outcome });
    return outcome;
  }

  /** Cancels the check of one folder, or of all, and waits for its processes to end. */
  async cancel(uri?: string): Promise<void> {
    if (uri === undefined) for (const round of this.rounds) round.abort();
    const checks = [...this.latest].filter(([folder]) => uri === undefined || folder === this.workspace.folder(uri));
    for (const [, { controller }] of checks) controller.abort();
    await Promise.all(checks.map(([, { outcome }]) => outcome));
  }

  private async check(folder: Folder, request: Request, controller: AbortController): Promise<Outcome<number>> {
    if (!folder.hasConfig) {
      return failed('no-config', `${folder.directory} has no ${CONFIG_FILE}`, 'Write one that lists the sources.');
    }
    // What was missing may have been installed since.
    if (folder.machineProblem) await folder.examineMachine();
    if (folder.machineProblem) return { ok: false, failure: folder.machineProblem };
    if (controller.signal.aborted) return cancelled();

    folder.reload();
    const revision = (folder.results.captured = folder.captureInputs());
    const log = (text: string): void => this.workspace.log(folder, text);
    const progress = new CheckProgress(this.workspace, folder, request.mode, () => controller.abort());
    const onEvent = (event: FixEvent): void => {
      if (event.type === 'trial') return;
      // Each target's results are saved before the next target starts, and replace the files that replays use.
      if (event.type === 'progress' && event.target !== (folder.checking?.progress ?? event).target) folder.reload();
      if (event.type === 'progress') progress.report(event);
      else if (event.type === 'log') log(`${event.target}: ${event.message}`);
      else folder.results.addStreamed({ target: event.target, bug: event.bug, revision });
      this.workspace.changed();
    };

    const worker = new WorkerProcess({ onEvent, log });
    controller.signal.addEventListener('abort', () => void worker.dismiss());
    const { compiler, jobs } = folder.settings;
    const options = { directory: folder.directory, compiler: compiler || undefined, jobs: jobs || undefined };
    const outcome = await worker.run('check', { ...options, ...request });
    await worker.dismiss();

    progress.end();
    folder.reload();
    if (outcome.ok) folder.results.dropStreamed(request.target);
    if (outcome.ok) folder.checkFailure = undefined;
    else if (outcome.failure.code === 'no-compiler') folder.machineProblem = outcome.failure;
    else if (outcome.failure.code !== 'cancelled') folder.checkFailure = { failure: outcome.failure, revision };
    return outcome;
  }
}
