// The language server's entry point, and its table of contents.
import path from 'node:path';
import { TextDocumentSyncKind, type InitializeParams } from 'vscode-languageserver/node';
import { URI } from 'vscode-uri';
import { connect } from './connection';
import { registerCheckOnSave } from './features/check-on-save';
import { Checks } from './features/checks';
import { MOVE_CURSOR, registerCodeActions } from './features/code-actions';
import { registerCommands } from './features/commands';
import { registerDiagnostics } from './features/diagnostics';
import { registerExplorer } from './features/explorer';
import { registerHovers } from './features/hovers';
import { registerLenses } from './features/lenses';
import { FIND_FIX, QuickFixes } from './features/quick-fixes';
import { Replays } from './features/replays';
import { registerSetUp } from './features/set-up';
import { watchWorkspace } from './features/watching';
import { Commands, type InitializationOptions } from './protocol';
import { Workspace } from './workspace';

const connection = connect();
const workspace = new Workspace(connection);
const checks = new Checks(workspace);
const replays = new Replays(workspace);
const fixes = new QuickFixes(workspace);

registerCheckOnSave(workspace, checks);
registerCodeActions(workspace, fixes);
registerCommands(workspace, checks, replays, fixes);
registerDiagnostics(workspace);
registerExplorer(workspace);
registerHovers(workspace);
registerLenses(workspace);
registerSetUp(workspace);

connection.onInitialize(({ capabilities, workspaceFolders, rootUri, initializationOptions }: InitializeParams) => {
  workspace.capabilities = capabilities;
  const root = rootUri ? [{ uri: rootUri, name: path.basename(URI.parse(rootUri).fsPath) }] : [];
  workspace.changeFolders(workspaceFolders?.length ? workspaceFolders : root);
  const ownsCommands = (initializationOptions as InitializationOptions | null | undefined)?.ownsCommands;
  return {
    serverInfo: { name: 'Witcher' },
    capabilities: {
      textDocumentSync: { openClose: true, change: TextDocumentSyncKind.Incremental, save: true },
      hoverProvider: true,
      // An editor without this support takes only bare commands, which cannot carry an edit.
      codeActionProvider: capabilities.textDocument?.codeAction?.codeActionLiteralSupport && {
        codeActionKinds: ['quickfix'],
      },
      codeLensProvider: {},
      executeCommandProvider: { commands: [...(ownsCommands ? [] : Object.values(Commands)), MOVE_CURSOR, FIND_FIX] },
      workspace: { workspaceFolders: { supported: true, changeNotifications: true } },
    },
  };
});
connection.onInitialized(() => watchWorkspace(workspace));
connection.onShutdown(async () => void (await Promise.all([checks.cancel(), replays.close(), fixes.close()])));
connection.listen();
