// The language server and what it last said. It starts only in a trusted workspace that has a witcher.json or is
// being set up.
import * as vscode from 'vscode';
import {
  LanguageClient,
  RevealOutputChannelOn,
  State,
  TransportKind,
  type RequestParam,
  type RequestType,
} from 'vscode-languageclient/node';
import {
  CancelNotification,
  LocateRequest,
  RefreshRequest,
  SETTINGS_SECTION,
  StateNotification,
  type Failure,
  type FolderState,
  type InitializationOptions,
  type Location,
  type Outcome,
} from '../server/protocol';
import { Command, CONFIG_FILE } from './commands';
import { hasConfig, registerCommands } from './workspace';

/** A failure of the server's, or the one reason for which the client refuses to ask it. */
export type Problem = Omit<Failure, 'code'> & { code: Failure['code'] | 'untrusted' };
export type Answer<T> = { ok: true; value: T } | { ok: false; failure: Problem };

function problem(code: Problem['code'], message: string, advice: string): Answer<never> {
  return { ok: false, failure: { code, message, advice, places: [] } };
}

export class Connection {
  readonly log = vscode.window.createOutputChannel('Witcher', { log: true });
  /** Empty while there is no server. */
  folders: FolderState[] = [];
  /** The workspace has a witcher.json, but the server is not running. */
  down = false;

  private readonly changed = new vscode.EventEmitter<void>();
  readonly onDidChange = this.changed.event;
  private client: Promise<LanguageClient> | undefined;

  constructor(private readonly context: vscode.ExtensionContext) {
    const refresh = (): Promise<void> => this.refresh();
    const configs = vscode.workspace.createFileSystemWatcher(`**/${CONFIG_FILE}`, false, true, true);
    context.subscriptions.push(
      this.log,
      this.changed,
      configs,
      configs.onDidCreate(refresh),
      vscode.workspace.onDidChangeWorkspaceFolders(refresh),
      vscode.workspace.onDidGrantWorkspaceTrust(refresh),
    );
    registerCommands(context, {
      [Command.refresh]: refresh,
      [Command.restart]: () => this.stop().then(refresh),
      [Command.showLog]: () => this.log.show(),
    });
  }

  /** Starts the server if there is work for it, and has it look at the workspace again. */
  async refresh(): Promise<void> {
    const answer = await this.use((client) => client.sendRequest(RefreshRequest));
    this.down = !answer.ok && answer.failure.code === 'crashed';
    this.publish(answer.ok ? answer.value : []);
  }

  request<P, R>(
    type: RequestType<P, R, void>,
    params: RequestParam<P>,
    token?: vscode.CancellationToken,
  ): Promise<Answer<R>> {
    return this.use((client) => client.sendRequest(type, params, token));
  }

  /** For a request that can itself answer with a failure. */
  async ask<P, R>(
    type: RequestType<P, Outcome<R>, void>,
    params: RequestParam<P>,
    token?: vscode.CancellationToken,
  ): Promise<Answer<R>> {
    const answer = await this.request(type, params, token);
    return answer.ok ? answer.value : answer;
  }

  /** For the one request that makes sense before there is a witcher.json. */
  async askWithoutConfig<P, R>(
    type: RequestType<P, Outcome<R>, void>,
    params: RequestParam<P>,
    token: vscode.CancellationToken,
  ): Promise<Answer<R>> {
    const answer = await this.use((client) => client.sendRequest(type, params, token), false);
    return answer.ok ? answer.value : answer;
  }

  /** Where a location of the last check is now, after any edits. */
  async locate(folder: string, location: Location): Promise<vscode.Location | undefined> {
    const answer = await this.use(async (client) =>
      client.protocol2CodeConverter.asLocation(await client.sendRequest(LocateRequest, { folder, location })),
    );
    return answer.ok ? answer.value : undefined;
  }

  async cancelChecks(): Promise<void> {
    await this.use((client) => client.sendNotification(CancelNotification, {}));
  }

  async stop(): Promise<void> {
    const client = this.client;
    this.client = undefined;
    await client?.then((started) => started.dispose()).catch((error: unknown) => this.log.warn(String(error)));
  }

  /** Every message to the server passes here, so this is the one place that guards an untrusted workspace. */
  private async use<T>(action: (client: LanguageClient) => Promise<T>, needsConfig = true): Promise<Answer<T>> {
    if (!vscode.workspace.isTrusted) {
      return problem(
        'untrusted',
        'this workspace is not trusted',
        'A check builds and runs its code, so trust it first.',
      );
    }
    if (!this.client && needsConfig) {
      const found = await Promise.all((vscode.workspace.workspaceFolders ?? []).map(hasConfig));
      if (!found.includes(true)) {
        return problem('no-config', `no open folder has a ${CONFIG_FILE}`, 'Witcher can write one, and a driver.');
      }
    }
    try {
      this.client ??= this.start();
      return { ok: true, value: await action(await this.client) };
    } catch (error) {
      if (error instanceof vscode.CancellationError) return problem('cancelled', 'it was cancelled', '');
      const reason = error instanceof Error ? error.message : String(error);
      return problem('crashed', `the language server did not answer (${reason})`, 'The log may say why.');
    }
  }

  private async start(): Promise<LanguageClient> {
    const client = new LanguageClient(
      SETTINGS_SECTION,
      'Witcher',
      { module: this.context.asAbsolutePath('dist/server.js'), transport: TransportKind.ipc },
      {
        documentSelector: [
          { scheme: 'file', language: 'c' },
          { scheme: 'file', language: 'cpp' },
          { scheme: 'file', pattern: `**/{${CONFIG_FILE},*.wops}` },
        ],
        initializationOptions: { ownsCommands: true } satisfies InitializationOptions,
        outputChannel: this.log,
        revealOutputChannelOn: RevealOutputChannelOn.Never,
      },
    );
    client.onNotification(StateNotification, ({ folders }) => this.publish(folders));
    client.onDidChangeState(({ newState }) => {
      // The library restarts a server that died. Until then, nothing that it said can be relied on.
      if (newState === State.Stopped) {
        this.down = true;
        this.publish([]);
      } else if (newState === State.Running && this.down) {
        void this.refresh();
      }
    });
    await client.start();
    return client;
  }

  private publish(folders: FolderState[]): void {
    this.folders = folders;
    this.changed.fire();
  }
}
