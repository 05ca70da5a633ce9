// "Set Up This Workspace": has the server write a witcher.json and a driver, and opens the driver where work is left.
import * as vscode from 'vscode';
import { SetUpRequest, type Setup, type SetUpParams } from '../server/protocol';
import { Command, CONFIG_FILE } from './commands';
import type { Connection } from './connection';
import { CHECK, notify, OPEN_CONFIG, showFailure } from './failures';
import { count } from './wording';
import { activeFolder, configUri, hasConfig, registerCommands } from './workspace';

export function activate(context: vscode.ExtensionContext, connection: Connection): void {
  registerCommands(context, {
    [Command.setUp]: () => setUpWorkspace(connection),
    [Command.openConfiguration]: () => openConfiguration(connection),
  });
}

function openFolders(): readonly vscode.WorkspaceFolder[] {
  const folders = vscode.workspace.workspaceFolders ?? [];
  const open = { title: 'Open Folder', command: 'workbench.action.files.openFolder' };
  if (folders.length === 0) notify('information', 'Open the folder of the program that you want to check.', open);
  return folders;
}

async function pickFolder(
  folders: readonly vscode.WorkspaceFolder[],
  placeHolder: string,
): Promise<vscode.WorkspaceFolder | undefined> {
  if (folders.length <= 1) return folders.at(0);
  const items = folders.map((folder) => ({ label: folder.name, description: folder.uri.fsPath, folder }));
  return (await vscode.window.showQuickPick(items, { placeHolder }))?.folder;
}

async function setUpWorkspace(connection: Connection): Promise<void> {
  const folders = openFolders();
  const configured = await Promise.all(folders.map(hasConfig));
  const bare = folders.filter((_, i) => !configured[i]);
  if (folders.length > 0 && bare.length === 0) {
    const subject = folders.length > 1 ? 'Every folder' : 'This folder';
    return notify('information', `${subject} has a ${CONFIG_FILE} already, and nothing was changed.`, OPEN_CONFIG);
  }
  const folder = await pickFolder(bare, 'Choose the folder to set up');
  if (folder) await setUp(connection, folder);
}

/** Opens a folder's witcher.json, or sets the folder up if it has none. */
async function openConfiguration(connection: Connection): Promise<void> {
  const folder = activeFolder() ?? (await pickFolder(openFolders(), 'Choose a folder'));
  if (!folder) return;
  if (await hasConfig(folder)) await vscode.window.showTextDocument(configUri(folder));
  else await setUp(connection, folder);
}

async function ask(connection: Connection, params: SetUpParams, title: string): Promise<Setup | undefined> {
  const answer = await vscode.window.withProgress(
    { location: vscode.ProgressLocation.Notification, title, cancellable: params.dryRun },
    (_progress, token) => connection.askWithoutConfig(SetUpRequest, params, token),
  );
  return answer.ok ? answer.value : void showFailure(answer.failure);
}

async function setUp(connection: Connection, folder: vscode.WorkspaceFolder): Promise<void> {
  const params = { folder: folder.uri.toString() };
  const plan = await ask(connection, { ...params, dryRun: true }, 'Witcher is reading the sources…');
  if (!plan) return;
  let store: string | undefined;
  if (plan.stores.length > 1) {
    const items = plan.stores.map(({ name, file, id }) => ({ label: name, description: file, id }));
    store = (
      await vscode.window.showQuickPick(items, { placeHolder: 'Choose the store to check', matchOnDescription: true })
    )?.id;
    if (store === undefined) return;
  }
  const setup = await ask(connection, { ...params, store }, 'Witcher is writing the driver…');
  if (!setup) return;
  await connection.refresh();
  const line = (setup.marks.at(0)?.place.line ?? 1) - 1;
  const selection = new vscode.Range(line, 0, line, 0);
  await vscode.window.showTextDocument(vscode.Uri.joinPath(folder.uri, setup.driver), { selection, preview: false });
  announce(setup);
}

function announce({ files, marks, notes }: Setup): void {
  const wrote = `Witcher wrote ${files.map(({ path }) => path).join(' and ')}.`;
  const log = {
    title: notes.length > 0 ? `Show ${count(notes.length, 'Note')}` : 'Show Details',
    command: Command.showLog,
  };
  if (marks.length > 0) {
    notify('warning', `${wrote} Fill in the ${count(marks.length, 'place')} marked #error, then check.`, log);
  } else {
    notify('information', `${wrote} Read the driver, then check.`, CHECK, log);
  }
}
