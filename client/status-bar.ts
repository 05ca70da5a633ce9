// The status-bar item: the workspace's result at a glance, and the next step on a click.
import * as vscode from 'vscode';
import { Command, View } from './commands';
import type { Connection } from './connection';
import { appearance, type Appearance } from './status-appearance';

export function activate(context: vscode.ExtensionContext, connection: Connection): void {
  const item = vscode.window.createStatusBarItem('witcher.status', vscode.StatusBarAlignment.Left);
  item.name = 'Witcher';
  const update = (): void => {
    const look = connection.down ? STOPPED : appearance(connection.folders);
    if (!look) return item.hide();
    item.text = `$(${look.icon}) ${look.text}`;
    item.tooltip = look.tooltip;
    item.command = look.command ?? `${View.clusters}.focus`;
    item.backgroundColor = look.alarming ? new vscode.ThemeColor('statusBarItem.warningBackground') : undefined;
    item.show();
  };
  context.subscriptions.push(item, connection.onDidChange(update));
}

const STOPPED: Appearance = {
  icon: 'warning',
  text: 'Witcher: stopped',
  tooltip: 'The language server is not running. Click to restart it.',
  command: Command.restart,
  alarming: true,
};
