// The extension's entry point: one line for each feature.
import type * as vscode from 'vscode';
import * as checks from './checks';
import { Connection } from './connection';
import * as explorer from './explorer/view';
import * as gettingStarted from './getting-started';
import * as replay from './replay/commands';
import * as setUp from './set-up';
import * as statistics from './statistics';
import * as statusBar from './status-bar';
import * as traceListing from './trace-listing';

let connection: Connection | undefined;

export async function activate(context: vscode.ExtensionContext): Promise<void> {
  connection = new Connection(context);
  checks.activate(context, connection);
  explorer.activate(context, connection);
  statistics.activate(context, connection);
  replay.activate(context, connection);
  traceListing.activate(context, connection);
  statusBar.activate(context, connection);
  setUp.activate(context, connection);
  gettingStarted.activate(context);
  await connection.refresh();
}

export async function deactivate(): Promise<void> {
  await connection?.stop();
}
