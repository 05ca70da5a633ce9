// Decides which check runs in each folder, one at a time, and cancels them.
import { ErrorCodes, ResponseError, type CancellationToken } from 'vscode-languageserver';
import { count, CONFIG_FILE, MODES } from '../../engine/index';
import { signalOf } from '../cancellation';
import { cancelled, describeFailure, failed } from '../failures';
import type { Folder } from '../folder';
import { CancelNotification, CheckRequest, type CheckParams, type CheckResult, type Outcome } from '../protocol';
import type { Workspace } from '../workspace';
import { CheckRun, type CheckOrder, type RunEnd, type StopReason } from './check-run';
import { verdictOf } from './check-verdict';

interface Active {
  controller: AbortController;
  result: Promise<CheckResult>;
  /** The user asked for it, so no save stops it. */
  isAsked: boolean;
  /** The files that have been saved while it ran. */
  saves: Set<string>;
}

interface Asker {
  signal: AbortSignal;
  namesFolder: boolean;
}

function refused(outcome: Outcome<never>): RunEnd {
  const failures = !outcome.ok && outcome.failure.code !== 'cancelled' ? [outcome.failure] : [];
  return { outcome, scope: [], saved: [], failures };
}

export class Checks {
  private readonly active = new Map<Folder, Active>();
  /** Requests that go through several folders, which a cancellation of all must stop too. */
  private readonly rounds = new Set<AbortController>();

  constructor(private readonly workspace: Workspace) {
    workspace.connection.onRequest(CheckRequest, (params, token) => this.runAll(params, token));
    workspace.connection.onNotification(CancelNotification, ({ folder }) => void this.cancel(folder));
    workspace.onChange(() => {
      for (const folder of this.active.keys()) if (!workspace.folders.includes(folder)) this.stop(folder, 'superseded');
    });
  }

  async runAll(
    { folder: uri, target, mode = 'full' }: CheckParams,
    token: CancellationToken,
    namesFolder = this.workspace.folders.length > 1,
  ): Promise<CheckResult[]> {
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
      const results: CheckResult[] = [];
      for (const folder of configured.length > 0 ? configured : named) {
        results.push(
          signal.aborted
            ? { folder: folder.uri, outcome: cancelled(), failures: [] }
            : await this.run(folder, { mode, target }, { signal, namesFolder }),
        );
      }
      return results;
    } finally {
      this.rounds.delete(round);
    }
  }

  /** Starts a quick check: now, or when the check that the user asked for has ended, if that read other text. */
  onSave(folder: Folder, file: string): void {
    const active = this.active.get(folder);
    if (active?.isAsked && !active.controller.signal.aborted) active.saves.add(file);
    else void this.run(folder, { mode: 'quick' });
  }

  /** Cancels the check of one folder, or of all, and waits for its processes to end. */
  async cancel(uri?: string): Promise<void> {
    if (uri === undefined) for (const round of this.rounds) round.abort();
    const checks = [...this.active].filter(([folder]) => uri === undefined || folder === this.workspace.folder(uri));
    for (const [folder] of checks) this.stop(folder, 'cancelled');
    await Promise.all(checks.map(([, { result }]) => result));
  }

  private stop(folder: Folder, reason: StopReason): void {
    this.active.get(folder)?.controller.abort(reason);
  }

  /** Stops the folder's check, and starts when that one has let go of the work files. */
  private run(folder: Folder, order: CheckOrder, asker?: Asker): Promise<CheckResult> {
    const previous = this.active.get(folder);
    this.stop(folder, previous?.isAsked ? 'replaced' : 'superseded');
    const controller = new AbortController();
    const { signal } = controller;
    const cancel = (): void => controller.abort('cancelled' satisfies StopReason);
    asker?.signal.addEventListener('abort', cancel);
    const saves = new Set<string>();

    const result = (async (): Promise<CheckResult> => {
      await previous?.result;
      const end = await this.check(folder, order, controller);
      const { outcome, failures } = end;
      const reasons = outcome.ok ? [] : [...new Set([...failures, outcome.failure])].map(describeFailure);
      const told = outcome.ok ? `found ${count(outcome.value, 'bug')}.` : `stopped: ${reasons.join('\n')}`;
      this.workspace.log(folder, `The ${order.mode} check ${told}`);
      asker?.signal.removeEventListener('abort', cancel);
      const isFollowed = !signal.aborted && [...saves].some((file) => !folder.results.captured?.matchesDisk(file));
      const occasion = { mode: order.mode, isReplaced: signal.reason === 'replaced', isFollowed };
      const verdict = asker && verdictOf(folder, end, { ...occasion, namesFolder: asker.namesFolder });
      // The check that replaces this one announces itself, with no idle state in between.
      if (this.active.get(folder)?.controller === controller) {
        this.active.delete(folder);
        this.workspace.announce();
        if (isFollowed) void this.run(folder, { mode: 'quick' });
      }
      return { folder: folder.uri, outcome, failures, verdict };
    })();
    this.active.set(folder, { controller, result, isAsked: asker !== undefined, saves });
    return result;
  }

  private async check(folder: Folder, order: CheckOrder, controller: AbortController): Promise<RunEnd> {
    if (!folder.hasConfig) {
      return refused(
        failed('no-config', `${folder.directory} has no ${CONFIG_FILE}`, 'Write one that lists the sources.'),
      );
    }
    // What was missing may have been installed since.
    if (folder.machineProblem) await folder.examineMachine();
    if (folder.machineProblem) return refused({ ok: false, failure: folder.machineProblem });
    if (controller.signal.aborted) return refused(cancelled());
    return new CheckRun(this.workspace, folder, order, controller).finish();
  }
}
