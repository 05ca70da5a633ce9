// A small editor for tests: it starts the built language server over stdio and records all that it is told.
import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import * as lsp from 'vscode-languageserver-protocol/node';
import { TextDocument } from 'vscode-languageserver-textdocument';
import { URI } from 'vscode-uri';
import {
  CheckRequest,
  StateNotification,
  type CheckParams,
  type FolderState,
  type Settings,
} from '../../../server/protocol';

export const ROOT = path.resolve(__dirname, '../../..');
const PATIENCE_MS = 120_000;

export const uriOf = (file: string) => URI.file(file).toString();
export const folderOf = (directory: string) => ({ uri: uriOf(directory), name: path.basename(directory) });

const CAPABILITIES: lsp.ClientCapabilities = {
  window: { workDoneProgress: true, showDocument: { support: true } },
  textDocument: {
    hover: { contentFormat: ['markdown'] },
    codeAction: { codeActionLiteralSupport: { codeActionKind: { valueSet: ['quickfix'] } } },
  },
  workspace: {
    configuration: true,
    workspaceFolders: true,
    codeLens: { refreshSupport: true },
    didChangeWatchedFiles: { dynamicRegistration: true },
  },
};

export interface EditorOptions {
  settings?: Partial<Settings>;
  /** Behave as an editor that knows nothing of Witcher, and of LSP only the least. */
  generic?: boolean;
  nodeOptions?: string[];
}

type ProgressValue = lsp.WorkDoneProgressBegin | lsp.WorkDoneProgressReport | lsp.WorkDoneProgressEnd;

export class Editor {
  readonly server: ChildProcessWithoutNullStreams;
  readonly connection: lsp.ProtocolConnection;
  readonly states: FolderState[][] = [];
  readonly progress: { token: lsp.ProgressToken; value: ProgressValue }[] = [];
  readonly messages: lsp.ShowMessageParams[] = [];
  readonly registrations: lsp.Registration[] = [];
  readonly shown: lsp.ShowDocumentParams[] = [];
  capabilities: lsp.ServerCapabilities = {};
  lensRefreshes = 0;
  log = '';
  private settings: object;
  private readonly published = new Map<string, lsp.Diagnostic[]>();
  private readonly texts = new Map<string, string>();
  private readonly events = new EventEmitter();
  private version = 0;

  private constructor(settings: object, nodeOptions: string[]) {
    this.settings = settings;
    this.server = spawn(process.execPath, [...nodeOptions, path.join(ROOT, 'dist/cli.js'), 'lsp', '--stdio']);
    this.server.stderr.on('data', (text) => (this.log += text));
    this.connection = lsp.createProtocolConnection(this.server.stdout, this.server.stdin);
    this.listen();
  }

  static async start(directories: string[], { settings = {}, generic = false, nodeOptions = [] }: EditorOptions = {}) {
    const editor = new Editor(settings, nodeOptions);
    const start = generic
      ? { rootUri: uriOf(directories[0]), capabilities: {} }
      : {
          rootUri: null,
          workspaceFolders: directories.map(folderOf),
          capabilities: CAPABILITIES,
          initializationOptions: { ownsCommands: true },
        };
    const answer = await editor.connection.sendRequest(lsp.InitializeRequest.type, { processId: null, ...start });
    editor.capabilities = answer.capabilities;
    await editor.connection.sendNotification(lsp.InitializedNotification.type, {});
    await editor.until(() => editor.states.length > 0);
    return editor;
  }

  get folders() {
    return this.states.at(-1) ?? [];
  }

  get status() {
    return this.folders[0].status;
  }

  diagnostics(file: string) {
    return (this.published.get(uriOf(file)) ?? []) as (lsp.Diagnostic & { message: string })[];
  }

  errors(file: string) {
    return this.diagnostics(file).filter(({ severity }) => severity === lsp.DiagnosticSeverity.Error);
  }

  /** Waits until the server's messages have made the condition true. */
  async until<T>(condition: () => T): Promise<NonNullable<T>> {
    const signal = AbortSignal.timeout(PATIENCE_MS);
    for (;;) {
      const value = condition();
      if (value) return value;
      await once(this.events, 'message', { signal }).catch(() => {
        throw new Error(`It never came true: ${condition}\nThe server's log:\n${this.log}`);
      });
    }
  }

  check(params: CheckParams = { mode: 'quick' }) {
    return this.connection.sendRequest(CheckRequest, params);
  }

  text(file: string) {
    return this.texts.get(file) ?? readFileSync(file, 'utf8');
  }

  textAt(file: string, { start, end }: lsp.Range) {
    const lines = this.text(file)
      .split(/\r?\n/)
      .slice(start.line, end.line + 1);
    lines[lines.length - 1] = lines[lines.length - 1].slice(0, end.character);
    return lines.join('\n').slice(start.character);
  }

  /** The position of the first `needle` that follows `after`. */
  find(file: string, needle: string, after = ''): lsp.Position {
    const text = this.text(file);
    const offset = text.indexOf(needle, text.indexOf(after));
    if (offset < 0 || !text.includes(after)) throw new Error(`${file} has no "${needle}" after "${after}"`);
    const lines = text.slice(0, offset).split('\n');
    return { line: lines.length - 1, character: lines[lines.length - 1].length };
  }

  async open(file: string) {
    if (this.texts.has(file)) return;
    const text = this.text(file).replace(/^\ufeff/, '');
    this.texts.set(file, text);
    const textDocument = { uri: uriOf(file), languageId: 'c', version: ++this.version, text };
    await this.connection.sendNotification(lsp.DidOpenTextDocumentNotification.type, { textDocument });
  }

  async edit(file: string, change: (text: string) => string) {
    await this.open(file);
    const text = change(this.text(file));
    this.texts.set(file, text);
    await this.connection.sendNotification(lsp.DidChangeTextDocumentNotification.type, {
      textDocument: { uri: uriOf(file), version: ++this.version },
      contentChanges: [{ text }],
    });
  }

  async save(file: string) {
    await this.open(file);
    writeFileSync(file, this.text(file));
    const textDocument = { uri: uriOf(file) };
    await this.connection.sendNotification(lsp.DidSaveTextDocumentNotification.type, { textDocument });
  }

  changedOnDisk(file: string) {
    const changes = [{ uri: uriOf(file), type: lsp.FileChangeType.Changed }];
    return this.connection.sendNotification(lsp.DidChangeWatchedFilesNotification.type, { changes });
  }

  configure(settings: object) {
    this.settings = settings;
    return this.connection.sendNotification(lsp.DidChangeConfigurationNotification.type, {
      settings: { witcher: settings },
    });
  }

  async hover(file: string, position: lsp.Position) {
    const textDocument = { uri: uriOf(file) };
    const hover = await this.connection.sendRequest(lsp.HoverRequest.type, { textDocument, position });
    return (hover?.contents as lsp.MarkupContent | undefined)?.value;
  }

  async lenses(file: string) {
    const lenses = await this.connection.sendRequest(lsp.CodeLensRequest.type, { textDocument: { uri: uriOf(file) } });
    return (lenses ?? []).map(({ range, command }) => ({ line: range.start.line, ...command! }));
  }

  /** As when the cursor comes to the line, or with `asked` as when the user opens the list. */
  async actions(file: string, { line }: lsp.Position, { asked = false } = {}) {
    const params = {
      textDocument: { uri: uriOf(file) },
      range: lsp.Range.create(line, 0, line, 0),
      context: { diagnostics: [], triggerKind: lsp.CodeActionTriggerKind[asked ? 'Invoked' : 'Automatic'] },
    };
    return (await this.connection.sendRequest(lsp.CodeActionRequest.type, params)) as lsp.CodeAction[];
  }

  /** Applies an action, types where it leaves the cursor, and returns that file. */
  async apply({ edit, command }: lsp.CodeAction, typed: string) {
    const change = (uri: string, edits: lsp.TextEdit[]) =>
      this.edit(URI.parse(uri).fsPath, (text) => TextDocument.applyEdits(TextDocument.create('', '', 0, text), edits));
    for (const [uri, edits] of Object.entries(edit!.changes!)) await change(uri, edits);
    await this.connection.sendRequest(lsp.ExecuteCommandRequest.type, command!);
    const { uri, selection } = this.shown.at(-1)!;
    await change(uri, [{ range: selection!, newText: typed }]);
    return URI.parse(uri).fsPath;
  }

  async stop() {
    if (this.server.exitCode === null && this.server.signalCode === null) {
      const exited = once(this.server, 'exit');
      await this.connection.sendRequest(lsp.ShutdownRequest.type);
      await this.connection.sendNotification(lsp.ExitNotification.type);
      await exited;
    }
    this.connection.dispose();
  }

  private listen() {
    const { connection } = this;
    const recorded =
      <P>(record: (params: P) => unknown) =>
      (params: P) => {
        record(params);
        this.events.emit('message');
      };
    connection.onNotification(
      StateNotification,
      recorded(({ folders }) => this.states.push(folders)),
    );
    connection.onNotification(
      lsp.LogMessageNotification.type,
      recorded(({ message }) => (this.log += `${message}\n`)),
    );
    connection.onNotification(
      lsp.ShowMessageNotification.type,
      recorded((message) => this.messages.push(message)),
    );
    connection.onNotification(
      lsp.PublishDiagnosticsNotification.type,
      recorded(({ uri, diagnostics }) => this.published.set(uri, diagnostics)),
    );
    connection.onRequest(lsp.ShowDocumentRequest.type, (params) => ({ success: this.shown.push(params) > 0 }));
    connection.onRequest(lsp.ConfigurationRequest.type, ({ items }) => items.map(() => this.settings));
    connection.onRequest(lsp.CodeLensRefreshRequest.type, recorded(() => this.lensRefreshes++) as () => void);
    connection.onRequest(lsp.RegistrationRequest.type, ({ registrations }) => {
      this.registrations.push(...registrations);
    });
    connection.onRequest(lsp.WorkDoneProgressCreateRequest.type, ({ token }) => {
      connection.onProgress(
        lsp.WorkDoneProgress.type,
        token,
        recorded((value) => this.progress.push({ token, value })),
      );
    });
    connection.listen();
  }
}
