// The replay panel's side in the extension: it asks the server to rerun crash states and keeps the page up to date.
import * as path from 'node:path';
import * as vscode from 'vscode';
import {
  ReplayCrashRequest,
  ReproducerRequest,
  type CrashState,
  type ReplayParams,
  type ReplayRequest,
  type ReplayResult,
  type TargetRef,
} from '../../server/protocol';
import { View } from '../commands';
import type { Answer, Connection } from '../connection';
import { describeFailure, notify, showFailure } from '../failures';
import { findTarget } from '../results';
import { openSource, revealSource } from '../source';
import { showTrace } from '../trace-listing';
import { loadPage } from '../webview-page';
import type { PageMessage, ReplayPageState, ReplayStatus, ShownReplay } from '../webview/messages';
import { sourceColumn } from '../workspace';
import { StepHighlight } from './highlight';
import { debugImage, saveImage } from './image-actions';

interface OpenCrash {
  params: ReplayParams;
  ref: TargetRef;
  /** Of the check whose trace the state's numbers refer to. */
  fingerprint: string | undefined;
  original: CrashState;
  shown: ShownReplay;
  refusal?: ReplayStatus['refusal'];
  shortening: ReplayStatus['shortening'];
}

export class ReplayPanel implements vscode.Disposable {
  private readonly highlight: StepHighlight;
  private readonly subscription: vscode.Disposable;
  private panel: vscode.WebviewPanel | undefined;
  private crash: OpenCrash | undefined;
  private running: vscode.CancellationTokenSource | undefined;
  private shortening: vscode.CancellationTokenSource | undefined;
  private opened = 0;

  constructor(
    private readonly extensionUri: vscode.Uri,
    private readonly connection: Connection,
  ) {
    this.highlight = new StepHighlight(connection);
    this.subscription = connection.onDidChange(() => this.post());
  }

  async open(params: ReplayParams): Promise<void> {
    // A target's replays wait for one another.
    this.shortening?.cancel();
    const progress = { location: vscode.ProgressLocation.Window, title: 'Replaying the crash' };
    const answer = await vscode.window.withProgress(progress, () => this.run(params));
    if (!answer) return;
    if (!answer.ok) {
      this.post();
      return showFailure(answer.failure);
    }
    const { folder, replay, bug } = answer.value;
    const crashPoint = replay.steps.at(replay.state.step - 1)?.location;
    if (!this.panel && crashPoint && !vscode.window.visibleTextEditors.some(({ viewColumn }) => viewColumn)) {
      // VS Code closes an empty column, so the code must be open before the panel can stand to its right.
      await revealSource(this.connection, folder, crashPoint);
    }
    const ref = { folder, target: replay.target };
    const fingerprint = findTarget(this.connection.folders, ref)?.summary?.fingerprint;
    const shown = { key: ++this.opened, replay, bug, modified: false };
    this.crash = {
      params,
      ref,
      fingerprint,
      original: replay.state,
      shown,
      shortening: { reproducer: bug?.reproducer },
    };
    this.panel ??= this.createPanel();
    this.panel.title = `Replay: ${replay.crashIn ?? replay.operation.text}`;
    this.panel.reveal();
    this.post(shown);
  }

  dispose(): void {
    this.panel?.dispose();
    this.highlight.dispose();
    this.subscription.dispose();
  }

  private createPanel(): vscode.WebviewPanel {
    const panel = vscode.window.createWebviewPanel(View.replay, 'Replay', sourceColumn() + 1, {
      retainContextWhenHidden: true,
    });
    const icon = (theme: string): vscode.Uri => vscode.Uri.joinPath(this.extensionUri, 'media', `replay-${theme}.svg`);
    panel.iconPath = { light: icon('light'), dark: icon('dark') };
    panel.webview.onDidReceiveMessage((message: PageMessage) => this.crash && this.receive(this.crash, message));
    panel.onDidDispose(() => {
      this.running?.cancel();
      this.shortening?.cancel();
      this.highlight.clear();
      this.panel = this.crash = this.running = undefined;
    });
    loadPage(panel.webview, this.extensionUri, 'replay');
    return panel;
  }

  private async receive(crash: OpenCrash, message: PageMessage): Promise<void> {
    const { connection } = this;
    const { ref } = crash;
    const { state } = crash.shown.replay;
    switch (message.type) {
      case 'ready':
        return this.post(crash.shown);
      case 'highlight':
        if (!message.location || this.age(crash) === 'superseded') return this.highlight.clear();
        return this.highlight.move(ref.folder, message.location, message.note);
      case 'reveal':
        return revealSource(connection, ref.folder, message.location, true);
      case 'change':
        return this.whatIf(crash, { state, change: message.change });
      case 'reset':
        return this.whatIf(crash, { state: crash.original });
      case 'reopen':
        return this.open(crash.params);
      case 'openImage':
        return this.open({ ...ref, request: { image: message.image } });
      case 'saveImage':
        return saveImage(connection, { ...ref, state });
      case 'debug':
        return debugImage(connection, { ...ref, state });
      case 'showTrace':
        return showTrace({ ...ref, operation: state.operation });
      case 'shorten':
        return this.shorten(crash);
      case 'openReproducer':
        return openReproducer(crash);
    }
  }

  private async shorten(crash: OpenCrash): Promise<void> {
    const { reproducer, busy } = crash.shortening;
    if (!crash.shown.bug || busy) return;
    const source = (this.shortening = new vscode.CancellationTokenSource());
    crash.shortening = { reproducer, busy: true };
    this.post();
    const answer = await this.connection.ask(
      ReproducerRequest,
      { ...crash.ref, bug: crash.shown.bug.id },
      source.token,
    );
    const failure = answer.ok || source.token.isCancellationRequested ? undefined : describeFailure(answer.failure);
    crash.shortening = { reproducer: answer.ok ? answer.value : reproducer, failure };
    source.dispose();
    this.post();
  }

  private async whatIf(crash: OpenCrash, request: ReplayRequest): Promise<void> {
    crash.refusal = undefined;
    const answer = await this.run({ ...crash.ref, request });
    if (!answer) return;
    if (answer.ok) {
      const { replay } = answer.value;
      crash.shown = { ...crash.shown, replay, modified: !sameState(replay.state, crash.original) };
    } else {
      const { failure } = answer;
      const forbidden = failure.code === 'forbidden-state';
      crash.refusal = { forbidden, reason: forbidden ? failure.message : describeFailure(failure) };
    }
    this.post(answer.ok ? crash.shown : undefined);
  }

  /** Undefined if a later replay, or the panel's closing, overtook this one. */
  private async run(params: ReplayParams): Promise<Answer<ReplayResult> | undefined> {
    this.running?.cancel();
    const source = (this.running = new vscode.CancellationTokenSource());
    this.post();
    const answer = await this.connection.ask(ReplayCrashRequest, params, source.token);
    source.dispose();
    if (this.running !== source) return undefined;
    this.running = undefined;
    return answer;
  }

  private age(crash: OpenCrash): ReplayStatus['age'] {
    const target = findTarget(this.connection.folders, crash.ref);
    if (target?.summary?.fingerprint !== crash.fingerprint) return 'superseded';
    return target?.stale ? 'edited' : 'current';
  }

  private post(shown?: ShownReplay): void {
    if (!this.crash) return;
    const { refusal, shortening } = this.crash;
    const status = { busy: this.running !== undefined, age: this.age(this.crash), refusal, shortening };
    if (status.age === 'superseded') this.highlight.clear();
    void this.panel?.webview.postMessage((shown ? { shown, status } : { status }) satisfies ReplayPageState);
  }
}

async function openReproducer({ ref, shortening: { reproducer } }: OpenCrash): Promise<void> {
  if (!reproducer) return;
  const file = vscode.Uri.file(path.resolve(vscode.Uri.parse(ref.folder).fsPath, reproducer.file));
  if (!(await openSource(file, {}))) notify('warning', `${reproducer.file} is gone. Check again to have it written.`);
}

function sameState(a: CrashState, b: CrashState): boolean {
  const lost = new Set(a.lost);
  const sameLosses = lost.size === b.lost.length && b.lost.every((piece) => lost.has(piece));
  return a.step === b.step && a.returned === b.returned && sameLosses;
}
