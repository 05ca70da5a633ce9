// The ways into the replay panel: a lens, the cursor's line, a list of bugs, a row of the explorer.
import * as vscode from 'vscode';
import type { ReplayParams } from '../../server/protocol';
import { Command } from '../commands';
import type { Connection } from '../connection';
import type { TreeNode } from '../explorer/node';
import { notify } from '../failures';
import { pickBug } from '../pickers';
import { registerCommands } from '../workspace';
import { ReplayPanel } from './panel';

export function activate(context: vscode.ExtensionContext, connection: Connection): void {
  const panel = new ReplayPanel(context.extensionUri, connection);
  context.subscriptions.push(panel);
  registerCommands(context, {
    [Command.replay]: (params: ReplayParams) => panel.open(params),
    [Command.replayItem]: ({ folder, target, replay }: TreeNode) =>
      target && replay && panel.open({ folder, target, request: replay }),
    [Command.replayBug]: async () => {
      const picked = await pickBug(connection);
      if (picked) await panel.open({ ...picked.ref, request: { bug: picked.bug.id } });
    },
    [Command.replayHere]: async () => {
      const editor = vscode.window.activeTextEditor;
      if (!editor) return notify('information', 'Put the cursor on a line that stores, flushes or fences.');
      await panel.open({ uri: editor.document.uri.toString(), line: editor.selection.active.line });
    },
  });
}
