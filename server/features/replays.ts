// Reruns crash states. Each target has a worker that stays between requests, so that a what-if is quick.
import path from 'node:path';
import type { CancellationToken } from 'vscode-languageserver';
import { allBugs } from '../../engine/index';
import { signalOf } from '../cancellation';
import { failed } from '../failures';
import type { Folder } from '../folder';
import {
  DebugRequest,
  ReplayCrashRequest,
  ReproducerRequest,
  SaveImageRequest,
  TraceRequest,
  type Outcome,
  type ReplayParams,
  type ReplayResult,
  type TargetRef,
} from '../protocol';
import type { CheckedTarget } from '../results';
import type { JobInput, JobName, JobResult, ReplayedTarget } from '../worker/messages';
import { WorkerProcess } from '../worker/worker-process';
import type { Workspace } from '../workspace';
import { replayAtLine } from './replay-at-line';

function notChecked(folder: Folder): Outcome<never> {
  return folder.checking
    ? failed('not-checked', 'the check has not finished yet', 'Replay when it has.')
    : failed('not-checked', 'no finished check has this result', 'Run a check, and let it finish.');
}

export class Replays {
  private readonly workers = new Map<CheckedTarget, WorkerProcess>();

  constructor(private readonly workspace: Workspace) {
    const { connection } = workspace;
    connection.onRequest(ReplayCrashRequest, (params, token) => this.replay(params, token));
    connection.onRequest(DebugRequest, ({ state, ...target }) => this.run(target, 'debug', { state }));
    connection.onRequest(ReproducerRequest, ({ bug, ...target }, token) =>
      this.run(target, 'reproduce', { bug }, signalOf(token)),
    );
    connection.onRequest(TraceRequest, ({ operation, ...target }) => this.run(target, 'listTrace', { operation }));
    connection.onRequest(SaveImageRequest, ({ state, file, ...target }) =>
      path.isAbsolute(file)
        ? this.run(target, 'saveImage', { state, file })
        : failed('bad-usage', `${file} is not an absolute path`, 'Give the whole path of the file to write.'),
    );
    workspace.onChange(() => {
      const current = workspace.folders.flatMap((folder) => folder.results.targets);
      void this.close((target) => !current.includes(target));
    });
  }

  async replay(params: ReplayParams, token: CancellationToken): Promise<Outcome<ReplayResult>> {
    await this.workspace.ready;
    const resolved = 'uri' in params ? replayAtLine(this.workspace, params) : ({ ok: true, value: params } as const);
    if (!resolved.ok) return resolved;
    const { request, ...target } = resolved.value;
    const folder = this.workspace.requireFolder(target.folder);
    const checked = folder.results.target(target.target);
    const bug = 'bug' in request && checked ? allBugs(checked.report).find(({ id }) => id === request.bug) : undefined;
    if (!checked || ('bug' in request && !bug)) return notChecked(folder);

    const outcome = await this.run(target, 'replay', { request }, signalOf(token));
    if (!outcome.ok) return outcome;
    return { ok: true, value: { folder: folder.uri, replay: outcome.value, bug, stale: checked.revision.stale } };
  }

  async close(which: (target: CheckedTarget) => boolean = () => true): Promise<void> {
    const closing = [...this.workers].filter(([target]) => which(target));
    for (const [target] of closing) this.workers.delete(target);
    await Promise.all(closing.map(([, worker]) => worker.dismiss()));
  }

  private async run<Name extends Exclude<JobName, 'check'>>(
    { folder: uri, target }: TargetRef,
    name: Name,
    input: Omit<JobInput<Name>, keyof ReplayedTarget>,
    signal?: AbortSignal,
  ): Promise<Outcome<JobResult<Name>>> {
    await this.workspace.ready;
    const folder = this.workspace.requireFolder(uri);
    const checked = folder.results.target(target);
    if (!checked) return notChecked(folder);

    let worker = this.workers.get(checked);
    if (!worker?.alive) {
      worker = new WorkerProcess({ log: (text) => this.workspace.log(folder, text) });
      this.workers.set(checked, worker);
    }
    return worker.run(name, { ...input, directory: folder.directory, target }, signal);
  }
}
