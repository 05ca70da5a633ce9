// Takes a crash image out of the panel: to a file, or to gdb.
import * as vscode from 'vscode';
import { DebugRequest, SaveImageRequest, type CrashStateParams } from '../../server/protocol';
import type { Connection } from '../connection';
import { notify, showFailure } from '../failures';

function placeOf({ state }: CrashStateParams): string {
  return state.operation > 0 ? `operation ${state.operation}` : 'opening';
}

export async function saveImage(connection: Connection, params: CrashStateParams): Promise<void> {
  const name = `${params.target.replaceAll('/', '-')}-${placeOf(params).replaceAll(' ', '-')}.pool`;
  const uri = await vscode.window.showSaveDialog({
    title: 'Save Crash Image',
    defaultUri: vscode.Uri.joinPath(vscode.Uri.parse(params.folder), name),
  });
  if (!uri) return;
  if (uri.scheme !== 'file') return notify('error', 'Choose a place on the machine that holds the workspace.');
  const answer = await connection.ask(SaveImageRequest, { ...params, file: uri.fsPath });
  if (answer.ok) notify('information', `Saved the crash image as ${vscode.workspace.asRelativePath(uri)}.`);
  else showFailure(answer.failure);
}

export async function debugImage(connection: Connection, params: CrashStateParams): Promise<void> {
  const answer = await connection.ask(DebugRequest, params);
  if (!answer.ok) return showFailure(answer.failure);
  const { program, args, cwd } = answer.value;
  // gdb is the terminal's own process, so no shell ever reads a path or a name from the workspace.
  const terminal = vscode.window.createTerminal({
    name: `gdb: crash in ${placeOf(params)}`,
    shellPath: program,
    shellArgs: args,
    cwd,
    iconPath: new vscode.ThemeIcon('debug-alt'),
    isTransient: true,
  });
  terminal.show();
}
