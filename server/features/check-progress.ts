// Shows how far a check has come: in the folder's status, in the log, and as the editor's cancellable progress.
import type { WorkDoneProgressServerReporter } from 'vscode-languageserver';
import { STAGE_NAMES } from '../../engine/index';
import type { Folder } from '../folder';
import type { Mode, Progress, Stage } from '../protocol';
import type { Workspace } from '../workspace';

/** Where on the bar each stage starts and ends, in percent. Validation takes most of the time. */
const SHARES: Record<Stage, { from: number; to: number }> = {
  build: { from: 0, to: 10 },
  trace: { from: 10, to: 15 },
  invariants: { from: 15, to: 20 },
  images: { from: 20, to: 25 },
  validate: { from: 25, to: 95 },
  report: { from: 95, to: 100 },
};

export class CheckProgress {
  /** Undefined if the editor refused. The check does not wait for its answer. */
  private readonly reporter: Promise<WorkDoneProgressServerReporter | undefined>;
  private lastStage = '';

  constructor(
    private readonly workspace: Workspace,
    private readonly folder: Folder,
    private readonly mode: Mode,
    cancel: () => void,
  ) {
    folder.checking = { state: 'checking', mode, description: 'starting' };
    workspace.log(folder, `Starting a ${mode} check of ${folder.directory}.`);
    workspace.announce();
    this.reporter = workspace.connection.window.createWorkDoneProgress().then(
      (reporter) => {
        reporter.token.onCancellationRequested(cancel);
        reporter.begin(`Witcher: ${mode} check`, 0, undefined, true);
        return reporter;
      },
      () => undefined,
    );
  }

  report({ target, stage, done, total }: Progress): void {
    const { from, to } = SHARES[stage];
    const stageText = `${target}: ${STAGE_NAMES[stage].toLowerCase()}`;
    if (stageText !== this.lastStage) this.workspace.log(this.folder, stageText);
    this.lastStage = stageText;

    const description = total ? `${stageText}, ${done ?? 0} of ${total}` : stageText;
    const percentage = Math.floor(from + (total ? ((to - from) * (done ?? 0)) / total : 0));
    this.folder.checking = {
      state: 'checking',
      mode: this.mode,
      progress: { target, stage, done, total },
      description,
    };
    void this.reporter.then((reporter) => reporter?.report(percentage, description));
  }

  /** It has been cancelled, and is saving what it has found. */
  stopping(): void {
    const description = 'stopping';
    this.folder.checking = { state: 'checking', mode: this.mode, description };
    this.workspace.changed();
    void this.reporter.then((reporter) => reporter?.report(description));
  }

  end(): void {
    this.folder.checking = undefined;
    void this.reporter.then((reporter) => reporter?.done());
  }
}
