// Keeps up with what changes outside the open documents: folders, settings, files, and checks run in a terminal.
import path from 'node:path';
import { DidChangeConfigurationNotification, DidChangeWatchedFilesNotification } from 'vscode-languageserver';
import { URI } from 'vscode-uri';
import { CONFIG_FILE } from '../../engine/index';
import type { Folder } from '../folder';
import { SETTINGS_SECTION } from '../protocol';
import type { Workspace } from '../workspace';

const REPORT_FILE = '.witcher/report.json';
const WATCHED = [`**/${CONFIG_FILE}`, `**/${REPORT_FILE}`, '**/*.{c,cc,cpp,cxx,h,hh,hpp,hxx,inc,inl,wops}'];

export function watchWorkspace(workspace: Workspace): void {
  const { connection } = workspace;
  const supported = workspace.capabilities.workspace;
  const logRefusal = (error: unknown): void => connection.console.warn(`Cannot watch for changes: ${String(error)}`);

  if (supported?.workspaceFolders) {
    connection.workspace.onDidChangeWorkspaceFolders(({ added, removed }) => {
      workspace.changeFolders(added, removed);
      void workspace.refresh();
    });
  }

  connection.onDidChangeConfiguration(({ settings }) => {
    workspace.pushedSettings = (settings as Record<string, unknown> | null)?.[SETTINGS_SECTION];
    void workspace.refresh();
  });
  if (supported?.didChangeConfiguration?.dynamicRegistration) {
    const options = { section: SETTINGS_SECTION };
    connection.client.register(DidChangeConfigurationNotification.type, options).catch(logRefusal);
  }

  connection.onDidChangeWatchedFiles(({ changes }) => {
    const changed = new Set(changes.map(({ uri }) => URI.parse(uri).fsPath));
    const foldersWith = (name: string): Folder[] =>
      workspace.folders.filter(({ directory }) => changed.has(path.join(directory, name)));
    if (foldersWith(CONFIG_FILE).length > 0) void workspace.refresh();
    for (const folder of foldersWith(REPORT_FILE)) folder.reload();
    workspace.changed();
  });
  if (supported?.didChangeWatchedFiles?.dynamicRegistration) {
    const watchers = WATCHED.map((globPattern) => ({ globPattern }));
    connection.client.register(DidChangeWatchedFilesNotification.type, { watchers }).catch(logRefusal);
  }

  void workspace.refresh();
}
