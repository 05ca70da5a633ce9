// The commands that start and cancel checks, and the notification that ends one.
import * as vscode from 'vscode';
import { CheckRequest, type CheckParams, type CheckResult, type Mode } from '../server/protocol';
import { Command, View } from './commands';
import type { Connection } from './connection';
import type { TreeNode } from './explorer/node';
import { notify, showFailure } from './failures';
import { allTargets, faultCount, imageCount, suppressedCount } from './results';
import { count, countFailures, sum } from './wording';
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

async function check(connection: Connection, params: CheckParams): Promise<void> {
  const answer = await vscode.window.withProgress({ location: { viewId: View.clusters } }, () =>
    connection.request(CheckRequest, params),
  );
  if (!answer.ok) return showFailure(answer.failure);
  // The state notification is throttled and may trail the answer.
  await connection.refresh();
  announce(connection, answer.value, params);
}

function announce(connection: Connection, results: CheckResult[], { target }: CheckParams): void {
  for (const { folder, outcome } of results) {
    const name = connection.folders.find((state) => state.folder === folder)?.name;
    if (!outcome.ok) showFailure(outcome.failure, connection.folders.length > 1 ? name : undefined);
  }
  const bugs = sum(results, ({ outcome }) => (outcome.ok ? outcome.value : 0));
  const checked = connection.folders
    .filter((state) => results.some(({ folder, outcome }) => folder === state.folder && outcome.ok))
    .map((state) => ({ ...state, targets: state.targets.filter(({ name }) => name === (target ?? name)) }));
  const faults = faultCount(checked);
  if (bugs + faults > 0) {
    notify('warning', `Witcher found ${countFailures(bugs, faults)}.`, {
      title: 'Show Bugs',
      command: `${View.clusters}.focus`,
    });
  } else if (results.every(({ outcome }) => outcome.ok)) {
    const complete = allTargets(checked).every(({ results }) => results.summary?.complete);
    const text = `Witcher found no ${suppressedCount(checked) > 0 ? 'unsuppressed ' : ''}bugs in ${count(imageCount(checked), 'crash image')}`;
    notify(complete ? 'information' : 'warning', complete ? `${text}.` : `${text}, but left others unchecked.`, {
      title: 'Show Statistics',
      command: `${View.statistics}.focus`,
    });
  }
}
