// Small things that several features ask of VS Code.
import * as vscode from 'vscode';
import { CONFIG_FILE } from './commands';

export function registerCommands(
  context: vscode.ExtensionContext,
  handlers: Record<string, (...args: never[]) => unknown>,
): void {
  for (const [name, handler] of Object.entries(handlers)) {
    context.subscriptions.push(vscode.commands.registerCommand(name, handler));
  }
}

/** Sets `witcher.<key>` for the `when` clauses of package.json. */
export function setContext(key: string, value: string | boolean): void {
  void vscode.commands.executeCommand('setContext', `witcher.${key}`, value);
}

export function configUri(folder: vscode.WorkspaceFolder): vscode.Uri {
  return vscode.Uri.joinPath(folder.uri, CONFIG_FILE);
}

export function hasConfig(folder: vscode.WorkspaceFolder): Thenable<boolean> {
  return vscode.workspace.fs.stat(configUri(folder)).then(
    () => true,
    () => false,
  );
}

export function activeFolder(): vscode.WorkspaceFolder | undefined {
  const uri = vscode.window.activeTextEditor?.document.uri;
  return uri && vscode.workspace.getWorkspaceFolder(uri);
}

/** The column where the user reads code, so that a source never opens over the replay panel. */
export function sourceColumn(): vscode.ViewColumn {
  const editor = vscode.window.activeTextEditor ?? vscode.window.visibleTextEditors.find((shown) => shown.viewColumn);
  return editor?.viewColumn ?? vscode.ViewColumn.One;
}
