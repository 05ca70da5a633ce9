// The status-bar item: the workspace's result at a glance, and the next step on a click.
import * as vscode from 'vscode';
import type { FolderState } from '../server/protocol';
import { Command, View } from './commands';
import type { Connection } from './connection';
import { describeFailure } from './failures';
import {
  activity,
  allTargets,
  bugCount,
  failureOf,
  faultCount,
  imageCount,
  overview,
  suppressedCount,
} from './results';
import { count, countFailures } from './wording';

interface Appearance {
  icon: string;
  text: string;
  tooltip: string;
  command?: string;
  alarming?: boolean;
}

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

function appearance(folders: FolderState[]): Appearance | undefined {
  const images = count(imageCount(folders), 'crash image');
  const failure = folders.map(failureOf).find(Boolean);
  const reason = failure ? describeFailure(failure) : '';
  const check = Command.check;
  const state = overview(folders);
  if ((state === 'clean' || state === 'clean-quick') && suppressedCount(folders) > 0) {
    const text = `Witcher: ${suppressedCount(folders)} suppressed${state === 'clean' ? '' : ' (quick)'}`;
    return { icon: 'bell-slash', text, tooltip: `No other bugs in ${images}` };
  }
  switch (state) {
    case 'no-config':
      return undefined;
    case 'checking':
      // The server's own progress item stands beside this one and names the stage.
      return { icon: 'stop-circle', text: 'Cancel Check', tooltip: activity(folders) ?? '', command: Command.cancel };
    case 'unsupported':
      return { icon: 'circle-slash', text: 'Witcher: unsupported host', tooltip: reason };
    case 'no-compiler':
      return { icon: 'warning', text: 'Witcher: no compiler', tooltip: reason, alarming: true };
    case 'failed':
      return { icon: 'warning', text: 'Witcher: could not check', tooltip: reason, alarming: true };
    case 'not-checked':
      return { icon: 'play', text: 'Witcher: not checked', tooltip: 'Check the workspace', command: check };
    case 'bugs': {
      const stale = allTargets(folders).some(({ results }) => results.stale) ? ' (stale)' : '';
      return {
        icon: 'bug',
        text: `Witcher: ${countFailures(bugCount(folders), faultCount(folders))}${stale}`,
        tooltip: 'Show the bugs',
      };
    }
    case 'clean-stale':
      return { icon: 'history', text: 'Witcher: stale', tooltip: 'The code has changed. Check again.', command: check };
    case 'clean-incomplete':
      return { icon: 'warning', text: 'Witcher: incomplete', tooltip: `No bugs in ${images}; others were not checked` };
    case 'clean-quick':
      return { icon: 'check', text: 'Witcher: no bugs (quick)', tooltip: `A sample of ${images} passed` };
    case 'clean':
      return { icon: 'check-all', text: 'Witcher: no bugs', tooltip: `All ${images} passed` };
  }
}
