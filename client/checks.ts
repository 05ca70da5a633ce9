// The commands that start and cancel checks, and the notification that ends one.
import * as vscode from 'vscode';
import { CheckRequest, type CheckParams, type CheckResult, type Mode } from '../server/protocol';
import { Command, View } from './commands';
import type { Connection } from './connection';
import type { TreeNode } from './explorer/node';
import { notify, showFailure } from './failures';
import { activeFolder, hasConfig, registerCommands } from './workspace';

export function activate(context: vscode.ExtensionContext, connection: Connection): void {
  const checkHere = async (mode: Mode): Promise<void> => {
    const folder = activeFolder();
    const configured = folder && (await hasConfig(folder));
    await check(connection, { folder: configured ? folder.uri.toString() : undefined, mode });
  };
  registerCommands(context, {
    [Command.check]: () => check(connection, {}),
    [Command.checkQuick]: () => checkHere('quick'),
    [Command.checkFull]: () => checkHere('full'),
    [Command.checkExhaustive]: () => checkHere('exhaustive'),
    [Command.checkTarget]: (node: TreeNode) => check(connection, { folder: node.folder, target: node.target }),
    [Command.cancel]: () => connection.cancelChecks(),
  });
}

/** A check reads the disk. A file that cannot be saved is named by VS Code, and the verdict says that it was left out. */
async function saveEdits({ folder }: CheckParams, connection: Connection): Promise<void> {
  const checked = connection.folders
    .filter((state) => state.status.state !== 'no-config' && state.folder === (folder ?? state.folder))
    .map((state) => vscode.Uri.parse(state.folder).toString());
  const edited = vscode.workspace.textDocuments.filter(({ isDirty, isUntitled, uri }) => {
    const owner = vscode.workspace.getWorkspaceFolder(uri);
    return isDirty && !isUntitled && owner && checked.includes(owner.uri.toString());
  });
  await Promise.all(edited.map((document) => Promise.resolve(document.save())));
}

async function check(connection: Connection, params: CheckParams): Promise<void> {
  await saveEdits(params, connection);
  const answer = await vscode.window.withProgress({ location: { viewId: View.clusters } }, () =>
    connection.request(CheckRequest, params),
  );
  if (!answer.ok) return showFailure(answer.failure);
  // The state notification is throttled and may trail the answer.
  await connection.refresh();
  for (const result of answer.value) announce(connection, result);
}

function announce({ folders }: Connection, { folder, failures, verdict }: CheckResult): void {
  const name = folders.length > 1 ? folders.find((state) => state.folder === folder)?.name : undefined;
  for (const failure of failures) showFailure(failure, name);
  if (!verdict) return;
  const { text, hasFindings, isWhole } = verdict;
  if (isWhole && !hasFindings) {
    notify('information', text, { title: 'Show Statistics', command: `${View.statistics}.focus` });
  } else {
    notify('warning', text, { title: hasFindings ? 'Show Bugs' : 'Show Targets', command: `${View.clusters}.focus` });
  }
}
