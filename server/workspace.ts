// What all features share: the connection, the files and the folders, and word of any change in them.
import {
  Emitter,
  ErrorCodes,
  ResponseError,
  type ClientCapabilities,
  type Connection,
  type WorkspaceFolder,
} from 'vscode-languageserver';
import { URI } from 'vscode-uri';
import { Folder } from './folder';
import { readSettings } from './settings';
import { Files } from './text/files';

/** Changes are announced together, since typing and streamed results both come in bursts. */
const ANNOUNCE_INTERVAL_MS = 100;

export class Workspace {
  readonly files = new Files();
  folders: Folder[] = [];
  capabilities: ClientCapabilities = {};
  /** The settings that a client which cannot be asked for them sent last. */
  pushedSettings: unknown;
  /** Resolves when every folder's settings and saved results have been read. */
  ready: Promise<void> = Promise.resolve();
  private readonly changes = new Emitter<void>();
  private announcement: NodeJS.Timeout | undefined;
  readonly onChange = this.changes.event;

  constructor(readonly connection: Connection) {
    this.files.documents.onDidChangeContent(() => this.changed());
    this.files.documents.onDidClose(() => this.changed());
    this.files.documents.listen(connection);
  }

  changeFolders(added: WorkspaceFolder[], removed: WorkspaceFolder[] = []): void {
    const gone = removed.map(({ uri }) => this.folder(uri));
    const local = added.filter(({ uri }) => URI.parse(uri).scheme === 'file');
    this.folders = [
      ...this.folders.filter((folder) => !gone.includes(folder)),
      ...local.map(({ uri, name }) => new Folder(uri, name, this.files)),
    ];
  }

  /** Clients differ in how they escape a URI, so paths are compared. */
  folder(uri: string): Folder | undefined {
    const directory = URI.parse(uri).fsPath;
    return this.folders.find((folder) => folder.directory === directory);
  }

  requireFolder(uri: string): Folder {
    const folder = this.folder(uri);
    if (!folder) throw new ResponseError(ErrorCodes.InvalidParams, `${uri} is not a folder of this workspace.`);
    return folder;
  }

  /** Reads each folder's settings, configuration and results again, and looks for the compiler. */
  refresh(): Promise<void> {
    const refreshFolder = async (folder: Folder): Promise<void> => {
      folder.settings = await readSettings(this, folder.uri);
      folder.reload();
      await folder.examineMachine();
    };
    this.ready = this.ready
      .then(() => Promise.all(this.folders.map(refreshFolder)))
      .then(
        () => this.changed(),
        (error) => this.connection.console.error(`Could not read the workspace: ${String(error)}`),
      );
    return this.ready;
  }

  changed(): void {
    this.announcement ??= setTimeout(() => void this.ready.then(() => this.announce()), ANNOUNCE_INTERVAL_MS);
  }

  /** Tells the client at once, so that it has the new state before the answer to the request that caused it. */
  announce(): void {
    clearTimeout(this.announcement);
    this.announcement = undefined;
    this.changes.fire();
  }

  log(folder: Folder, text: string): void {
    this.connection.console.info(this.folders.length > 1 ? `[${folder.name}] ${text}` : text);
  }
}
