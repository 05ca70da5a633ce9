// First steps: the walkthrough, a copy of the example, and the compiler.
import * as fs from 'node:fs/promises';
import * as path from 'node:path';
import * as vscode from 'vscode';
import { Command } from './commands';
import { registerCommands } from './workspace';

const EXAMPLE = 'hash-table';
/** Opening a folder restarts the extension, so the copy's path waits here for the window that shows it. */
const PENDING_EXAMPLE = 'pendingExample';

export function activate(context: vscode.ExtensionContext): void {
  const openWalkthrough = (step?: string): Thenable<unknown> => {
    const category = `${context.extension.id}#gettingStarted`;
    return vscode.commands.executeCommand('workbench.action.openWalkthrough', step ? { category, step } : category);
  };
  registerCommands(context, {
    [Command.getStarted]: () => openWalkthrough(),
    [Command.openExample]: () => openExample(context),
    [Command.installCompiler]: installCompiler,
  });

  const pending = context.globalState.get<string>(PENDING_EXAMPLE);
  if (pending && pending === vscode.workspace.workspaceFolders?.[0]?.uri.fsPath) {
    void context.globalState.update(PENDING_EXAMPLE, undefined);
    void openWalkthrough('check');
  }
}

async function openExample(context: vscode.ExtensionContext): Promise<void> {
  const storage = context.globalStorageUri.fsPath;
  await fs.mkdir(storage, { recursive: true });
  const copy = path.join(await fs.mkdtemp(path.join(storage, 'example-')), EXAMPLE);
  await fs.cp(context.asAbsolutePath(path.join('examples', EXAMPLE)), copy, { recursive: true });
  await context.globalState.update(PENDING_EXAMPLE, copy);
  const forceNewWindow = vscode.workspace.workspaceFolders !== undefined;
  await vscode.commands.executeCommand('vscode.openFolder', vscode.Uri.file(copy), { forceNewWindow });
}

/** Types the command and leaves running it to the user: it needs their password, and assumes Debian or Ubuntu. */
function installCompiler(): void {
  const terminal = vscode.window.createTerminal('Install clang');
  terminal.show();
  terminal.sendText('sudo apt-get install clang', false);
}
