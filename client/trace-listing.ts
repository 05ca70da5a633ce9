// "Show Trace": the events of one operation, or of all, as a read-only document whose places are links.
import * as path from 'node:path';
import * as vscode from 'vscode';
import { TraceRequest, type TargetRef } from '../server/protocol';
import { Command } from './commands';
import type { Connection } from './connection';
import type { TreeNode } from './explorer/node';
import { describeFailure } from './failures';
import { pickTarget } from './pickers';
import { findTarget } from './results';
import { registerCommands, sourceColumn } from './workspace';

const SCHEME = 'witcher-trace';
/** Two spaces part a row's fields, and one may stand in a path. */
const PLACE = /(?<= {2})(\S+(?: \S+)*?):(\d+):(\d+)(?= |$)/;
/** The editor asks for a document's links all at once, and a whole trace can have millions. */
const MAX_LINKED_LINES = 20_000;

type Listing = TargetRef & { operation?: number };

export function activate(context: vscode.ExtensionContext, connection: Connection): void {
  const changed = new vscode.EventEmitter<vscode.Uri>();
  const fingerprints = new Map<string, string | undefined>();
  const fingerprint = (uri: vscode.Uri): string | undefined =>
    findTarget(connection.folders, listingOf(uri))?.summary?.fingerprint;

  context.subscriptions.push(
    changed,
    vscode.workspace.registerTextDocumentContentProvider(SCHEME, {
      onDidChange: changed.event,
      async provideTextDocumentContent(uri, token) {
        fingerprints.set(uri.toString(), fingerprint(uri));
        const answer = await connection.ask(TraceRequest, listingOf(uri), token);
        return answer.ok ? answer.value : describeFailure(answer.failure).replace(/^/gm, '# ');
      },
    }),
    vscode.languages.registerDocumentLinkProvider({ scheme: SCHEME }, { provideDocumentLinks: placeLinks }),
    connection.onDidChange(() => {
      for (const { uri } of vscode.workspace.textDocuments) {
        if (uri.scheme === SCHEME && fingerprints.get(uri.toString()) !== fingerprint(uri)) changed.fire(uri);
      }
    }),
  );
  registerCommands(context, {
    [Command.showTrace]: () => askAndShow(connection),
    [Command.traceItem]: ({ folder, target, operation }: TreeNode) =>
      target && showTrace({ folder, target, operation }),
  });
}

export async function showTrace({ folder, target, operation }: Listing): Promise<void> {
  const part = operation === undefined ? '' : operation > 0 ? ` operation ${operation}` : ' opening';
  const name = `${target.replaceAll('/', '-')}${part}.wtrace`;
  const uri = vscode.Uri.from({ scheme: SCHEME, path: name, query: JSON.stringify({ folder, target, operation }) });
  await vscode.window.showTextDocument(uri, { viewColumn: sourceColumn() });
}

function listingOf(uri: vscode.Uri): Listing {
  return JSON.parse(uri.query) as Listing;
}

async function askAndShow(connection: Connection): Promise<void> {
  const picked = await pickTarget(connection);
  if (!picked) return;
  const text = await vscode.window.showInputBox({
    title: 'Show Trace',
    prompt: "An operation's number, or nothing for all of them.",
    validateInput: (value) => (/^\s*([1-9]\d*)?\s*$/.test(value) ? undefined : 'Operations are numbered from 1.'),
  });
  if (text !== undefined) await showTrace({ ...picked.ref, operation: Number(text) || undefined });
}

function placeLinks(document: vscode.TextDocument): vscode.DocumentLink[] {
  const directory = vscode.Uri.parse(listingOf(document.uri).folder).fsPath;
  const links: vscode.DocumentLink[] = [];
  for (let row = 0; row < Math.min(document.lineCount, MAX_LINKED_LINES); row++) {
    const match = PLACE.exec(document.lineAt(row).text);
    if (!match) continue;
    const [place, file, line, column] = match;
    const target = vscode.Uri.file(path.resolve(directory, file)).with({ fragment: `L${line},${column}` });
    links.push(new vscode.DocumentLink(new vscode.Range(row, match.index, row, match.index + place.length), target));
  }
  return links;
}
