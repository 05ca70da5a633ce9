// Small things that several features ask of VS Code.
import * as vscode from 'vscode';
import { CONFIG_FILE, View } from './commands';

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

/** The column where the user reads code. It never shows the replay panel, which a source would cover. */
export function sourceColumn(): vscode.ViewColumn {
  const { activeTextEditor, visibleTextEditors, tabGroups } = vscode.window;
  const editor = [activeTextEditor, ...visibleTextEditors].find((shown) => shown?.viewColumn);
  const free = tabGroups.all.find(
    ({ activeTab }) =>
      !(activeTab?.input instanceof vscode.TabInputWebview && activeTab.input.viewType.endsWith(View.replay)),
  );
  return editor?.viewColumn ?? free?.viewColumn ?? vscode.ViewColumn.Beside;
}
