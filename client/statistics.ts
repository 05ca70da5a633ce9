// The "Run Statistics" view below the explorer: how much each target's last check covered.
import * as vscode from 'vscode';
import { View } from './commands';
import type { Connection } from './connection';
import { allTargets } from './results';
import { revealSource } from './source';
import { loadPage } from './webview-page';
import type { ShownTarget, StatisticsMessage } from './webview/messages';
import { setContext } from './workspace';

export function activate(context: vscode.ExtensionContext, connection: Connection): void {
  let view: vscode.WebviewView | undefined;
  let sent = '';

  const update = (): void => {
    const targets = allTargets(connection.folders).map(
      ({ ref, folderName, results: { bugs: _, ...results } }): ShownTarget => ({
        ...results,
        folder: ref.folder,
        folderName: connection.folders.length > 1 ? folderName : undefined,
      }),
    );
    const text = JSON.stringify(targets);
    if (text === sent) return;
    sent = text;
    const hasRuns = targets.some(({ summary }) => summary);
    setContext('hasRuns', hasRuns);
    void view?.webview.postMessage(targets);
  };

  context.subscriptions.push(
    connection.onDidChange(update),
    vscode.window.registerWebviewViewProvider(View.statistics, {
      resolveWebviewView(resolved) {
        view = resolved;
        resolved.onDidDispose(() => (view = undefined));
        resolved.webview.onDidReceiveMessage((message: StatisticsMessage) => {
          if (message.type === 'revealIn') return void revealSource(connection, message.folder, message.location);
          // The page has loaded, which it does each time that the view is shown.
          sent = '';
          update();
        });
        loadPage(resolved.webview, context.extensionUri, 'statistics');
      },
    }),
  );
}
