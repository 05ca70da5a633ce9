// Asks which target or bug a command is for, when there is more than one.
import * as vscode from 'vscode';
import type { Bug, TargetRef } from '../server/protocol';
import type { Connection } from './connection';
import { CHECK, notify } from './failures';
import { allTargets, mainStore, type FolderTarget } from './results';
import { shortPlace, SYMPTOMS, withoutBackticks } from './wording';

async function pick<T extends vscode.QuickPickItem>(items: T[], placeHolder: string): Promise<T | undefined> {
  return items.length === 1 ? items[0] : vscode.window.showQuickPick(items, { placeHolder, matchOnDescription: true });
}

export async function pickTarget(connection: Connection): Promise<FolderTarget | undefined> {
  const items = allTargets(connection.folders)
    .filter(({ results }) => results.summary)
    .map((target) => ({ label: target.results.name, description: target.folderName, target }));
  if (items.length === 0) return void notify('information', 'Nothing has been checked yet.', CHECK);
  return (await pick(items, 'Choose a target'))?.target;
}

export async function pickBug(connection: Connection): Promise<{ ref: TargetRef; bug: Bug } | undefined> {
  const items = allTargets(connection.folders).flatMap(({ ref, results }) =>
    results.bugs.map(({ bug }) => ({
      label: withoutBackticks(bug.message),
      description: shortPlace(mainStore(bug)),
      detail: `${ref.target} · ${bug.kind} · ${SYMPTOMS[bug.symptom]}`,
      ref,
      bug,
    })),
  );
  if (items.length === 0) return void notify('information', 'Witcher knows of no bug in this workspace.', CHECK);
  return pick(items, 'Choose a bug to replay');
}
