// Tells the user of a failure, with its next step as a button.
import * as vscode from 'vscode';
import { Command, CONFIG_FILE } from './commands';
import type { Problem } from './connection';
import { sentence, withoutLinks } from './wording';

export interface NextStep {
  title: string;
  command: string;
}

export const CHECK: NextStep = { title: 'Check Workspace', command: Command.check };
export const OPEN_CONFIG: NextStep = { title: `Open ${CONFIG_FILE}`, command: Command.openConfiguration };
const PROBLEMS: NextStep = { title: 'Show Problems', command: 'workbench.actions.view.problems' };
const LOG: NextStep = { title: 'Show Log', command: Command.showLog };

const NEXT_STEPS: Partial<Record<Problem['code'], NextStep[]>> = {
  untrusted: [{ title: 'Manage Workspace Trust', command: 'workbench.trust.manage' }],
  'no-config': [
    { title: 'Set Up This Workspace', command: Command.setUp },
    { title: 'Open an Example', command: Command.openExample },
  ],
  'bad-config': [OPEN_CONFIG],
  'no-compiler': [{ title: 'Install clang', command: Command.installCompiler }],
  'not-checked': [CHECK],
  'not-reached': [],
  'unsupported-platform': [],
  crashed: [LOG, { title: 'Restart Language Server', command: Command.restart }],
};

/** These are answers rather than errors: nothing is broken. */
const MILD = new Set<Problem['code']>(['untrusted', 'no-config', 'not-checked', 'not-reached']);

export function describeFailure({ message, advice }: Problem): string {
  return `${sentence(message)} ${advice}`.trim();
}

/** Returns at once: a command must not wait for the user to close a notification. */
export function notify(level: 'information' | 'warning' | 'error', text: string, ...steps: NextStep[]): void {
  const { showInformationMessage, showWarningMessage, showErrorMessage } = vscode.window;
  const show = { information: showInformationMessage, warning: showWarningMessage, error: showErrorMessage }[level];
  void show(withoutLinks(text), ...steps).then((step) => step && vscode.commands.executeCommand(step.command));
}

export function showFailure(failure: Problem, folderName?: string): void {
  if (failure.code === 'cancelled') return;
  const steps = NEXT_STEPS[failure.code] ?? (failure.places.length > 0 ? [PROBLEMS, LOG] : [LOG]);
  const text = describeFailure(failure);
  notify(MILD.has(failure.code) ? 'information' : 'error', folderName ? `${folderName}: ${text}` : text, ...steps);
}
