// Offers a bug's fix once a worker has tested it. A search builds and runs code, so it starts only when the user asks.
import { setTimeout as sleep } from 'node:timers/promises';
import {
  CodeActionKind,
  CodeActionTriggerKind,
  MessageType,
  ShowMessageNotification,
  type CodeAction,
  type CodeActionContext,
} from 'vscode-languageserver';
import * as z from 'zod';
import { changedInputs, mayHaveFix, type FixEvent, type Fixes } from '../../engine/index';
import { cancelled, describeFailure } from '../failures';
import type { Folder } from '../folder';
import type { Outcome } from '../protocol';
import type { Finding } from '../results';
import { workspaceEditOf } from '../text/fix-edits';
import { WorkerProcess } from '../worker/worker-process';
import type { Workspace } from '../workspace';

/** The server's own command, in every editor. It waits for a search, and says what came of it. */
export const FIND_FIX = 'witcher.findFix';
export const FIX_ARGUMENT = z.object({ folder: z.string(), bug: z.string() });

/** The other actions of a line wait for its fixes, but only so long. */
const PATIENCE_MS = 20_000;
const APPLY = 'Apply';

interface Search {
  folder: Folder;
  finding: Finding;
  controller: AbortController;
  ended: Promise<Outcome<Fixes>>;
  outcome?: Outcome<Fixes>;
  /** A command is waiting for it. */
  isAwaited: boolean;
}

/** An editor would take `[text](command:...)` in a message for a link. */
const plain = (text: string): string => text.replaceAll('`', '').replaceAll('](', ']\u200b(');

function titleOf({ cured }: Fixes): string {
  const titles = new Set(cured.flatMap(({ edits }) => edits.map(({ title }) => title)));
  return [...titles].join('; ');
}

export class QuickFixes {
  private searches: Search[] = [];
  /** Searches run one at a time. */
  private queue: Promise<unknown> = Promise.resolve();

  constructor(private readonly workspace: Workspace) {
    workspace.onChange(() => {
      const isMoot = ({ folder, finding, outcome }: Search): boolean =>
        !workspace.folders.includes(folder) || (!outcome && finding.revision.stale);
      this.drop(isMoot);
    });
  }

  /** `findings` are those on the lines asked about. */
  async actionsFor(folder: Folder, findings: Finding[], { triggerKind }: CodeActionContext): Promise<CodeAction[]> {
    const bugs = findings.filter(({ bug, revision }) => mayHaveFix(bug) && !revision.stale);
    if (triggerKind !== CodeActionTriggerKind.Automatic && bugs.length > 0) {
      const wanted = bugs.map((finding) => this.searchFor(folder, finding));
      this.drop((search) => !search.outcome && !search.isAwaited && !wanted.includes(search));
      const timer = new AbortController();
      const patience = sleep(PATIENCE_MS, undefined, { signal: timer.signal }).catch(() => undefined);
      await Promise.race([Promise.all(wanted.map(({ ended }) => ended)), patience]);
      timer.abort();
    }
    return bugs.map((finding): CodeAction => {
      const outcome = this.known(folder, finding)?.outcome;
      const edit = outcome?.ok ? workspaceEditOf(outcome.value, finding.revision, this.workspace.files) : undefined;
      if (outcome?.ok && edit) {
        return { title: `${titleOf(outcome.value)} (tested)`, kind: CodeActionKind.QuickFix, isPreferred: true, edit };
      }
      const subject = bugs.some(({ bug }) => bug.kind === finding.bug.kind && bug.id !== finding.bug.id)
        ? `${finding.bug.kind} bug ${finding.bug.id}`
        : `this ${finding.bug.kind} bug`;
      const title = outcome ? `Explain why ${subject} has no tested fix` : `Look for a tested fix of ${subject}`;
      const argument: z.infer<typeof FIX_ARGUMENT> = { folder: folder.uri, bug: finding.bug.id };
      return { title, kind: CodeActionKind.QuickFix, command: { title, command: FIND_FIX, arguments: [argument] } };
    });
  }

  async find({ folder: uri, bug }: z.infer<typeof FIX_ARGUMENT>): Promise<null> {
    await this.workspace.ready;
    const folder = this.workspace.requireFolder(uri);
    const finding = folder.results.findings().find((each) => each.bug.id === bug);
    if (!finding || finding.revision.stale) return this.show('The code has changed. Save it, and check again.');
    const search = this.searchFor(folder, finding);
    search.isAwaited = true;
    const outcome = await search.ended;
    if (!outcome.ok) {
      // What was wrong with the machine may be mended by the next time.
      this.drop((each) => each === search);
      return outcome.failure.code === 'cancelled'
        ? null
        : this.show(describeFailure(outcome.failure), MessageType.Error);
    }
    const { cured, remaining } = outcome.value;
    if (cured.length === 0) {
      const [{ reason, options }] = remaining;
      return this.show([`Witcher has no fix for this bug: ${reason}.`, ...options].join('\n'));
    }
    this.offer(outcome.value, finding).catch((error: unknown) => this.workspace.log(folder, String(error)));
    return null;
  }

  async close(): Promise<void> {
    this.drop(() => true);
    await this.queue;
  }

  private show(message: string, type: MessageType = MessageType.Info): null {
    void this.workspace.connection.sendNotification(ShowMessageNotification.type, { type, message: plain(message) });
    return null;
  }

  /** The text may change while the message is shown, so the edit is made only after the answer. */
  private async offer(fixes: Fixes, finding: Finding): Promise<void> {
    const { connection, capabilities } = this.workspace;
    const message = `Witcher has tested a fix: ${titleOf(fixes)}. It is among the line's quick fixes, with a preview.`;
    if (!capabilities.workspace?.applyEdit) return void this.show(message);
    const answer = await connection.window.showInformationMessage(plain(message), { title: APPLY });
    if (answer?.title !== APPLY) return;
    const edit =
      changedInputs(fixes).length === 0 ? workspaceEditOf(fixes, finding.revision, this.workspace.files) : undefined;
    if (edit) await connection.workspace.applyEdit({ label: titleOf(fixes), edit });
    else this.show('The code has changed since the fix was tested. Save it, and check again.');
  }

  private drop(which: (search: Search) => boolean): void {
    const dropped = this.searches.filter(which);
    this.searches = this.searches.filter((search) => !dropped.includes(search));
    for (const { controller } of dropped) controller.abort();
  }

  /** A result outlives a new check, for as long as the files that it rests on stay as they are. */
  private known(folder: Folder, finding: Finding): Search | undefined {
    const isFor = (search: Search): boolean => search.folder === folder && search.finding.bug.id === finding.bug.id;
    const isVoid = ({ outcome, finding: { revision } }: Search): boolean =>
      outcome?.ok
        ? changedInputs(outcome.value).length > 0
        : outcome !== undefined && (outcome.failure.code === 'cancelled' || revision !== finding.revision);
    this.drop((search) => isFor(search) && isVoid(search));
    return this.searches.find(isFor);
  }

  private searchFor(folder: Folder, finding: Finding): Search {
    const known = this.known(folder, finding);
    if (known) return known;
    const controller = new AbortController();
    const ended = this.queue
      .then(() => (controller.signal.aborted ? cancelled() : this.run(folder, finding, controller)))
      .then((outcome) => (search.outcome = outcome));
    const search: Search = { folder, finding, controller, ended, isAwaited: false };
    this.queue = ended;
    this.searches.push(search);
    return search;
  }

  private async run(folder: Folder, { target, bug }: Finding, controller: AbortController): Promise<Outcome<Fixes>> {
    const log = (text: string): void => this.workspace.log(folder, text);
    const progress = this.workspace.connection.window.createWorkDoneProgress().then(
      (reporter) => {
        reporter.token.onCancellationRequested(() => controller.abort());
        reporter.begin('Witcher: testing fixes', undefined, undefined, true);
        return reporter;
      },
      () => undefined,
    );
    const onEvent = (event: FixEvent): void => {
      if (event.type !== 'trial') return;
      const text = event.number === 0 ? 'checking a copy' : `checking patched copy ${event.number}`;
      log(`Fixing ${bug.id}: ${[text, ...event.edits].join('; ')}`);
      void progress.then((reporter) => reporter?.report(text));
    };
    const worker = new WorkerProcess({ onEvent, log });
    controller.signal.addEventListener('abort', () => void worker.dismiss());
    const { compiler, jobs } = folder.settings;
    const checked = folder.results.target(target)?.report;
    const files = [...bug.persisted, ...bug.unpersisted].map(({ file }) => file);
    // The edit must be right for every target that compiles its file.
    const isShared = folder.results.targets.some(({ report, details }) => {
      return report.name !== target && files.some((file) => Object.hasOwn(details.inputs, file));
    });
    const outcome = await worker.run('fix', {
      directory: folder.directory,
      target: isShared ? undefined : target,
      bug: bug.id,
      mode: checked?.mode === 'exhaustive' ? 'exhaustive' : 'full',
      model: isShared ? undefined : checked?.model,
      compiler: compiler || undefined,
      jobs: jobs || undefined,
    });
    await worker.dismiss();
    void progress.then((reporter) => reporter?.done());
    if (!outcome.ok) log(`Fixing ${bug.id} stopped: ${describeFailure(outcome.failure)}`);
    return outcome;
  }
}
