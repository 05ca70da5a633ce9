// The cluster explorer: the side-bar view, its badge, welcome views and commands.
import * as vscode from 'vscode';
import { ImagesRequest, type FolderState, type ShowBugsParams } from '../../server/protocol';
import { Command, View } from '../commands';
import type { Connection } from '../connection';
import { describeFailure } from '../failures';
import {
  activity,
  allTargets,
  bugCount,
  failureOf,
  faultCount,
  imageCount,
  overview,
  suppressedCount,
} from '../results';
import { revealSource } from '../source';
import { capitalize, count, countFailures, sum, withoutLinks } from '../wording';
import { registerCommands, setContext } from '../workspace';
import type { ImageSource } from './bug-nodes';
import type { TreeNode } from './node';
import { TreeProvider } from './provider';
import { matchingBugs, rootNodes, type Grouping } from './tree';

const GROUPING = 'grouping';

export function activate(context: vscode.ExtensionContext, connection: Connection): void {
  const explorer = new Explorer(context.workspaceState, connection);
  context.subscriptions.push(
    explorer.view,
    connection.onDidChange(() => explorer.update()),
  );
  registerCommands(context, {
    [Command.groupByCause]: () => explorer.groupBy('cause'),
    [Command.groupByOperation]: () => explorer.groupBy('operation'),
    [Command.groupByFile]: () => explorer.groupBy('file'),
    [Command.filter]: () => explorer.askForFilter(),
    [Command.clearFilter]: () => explorer.filterBy(''),
    [Command.showBugs]: (params: ShowBugsParams) => explorer.showBugs(params),
    [Command.revealItem]: ({ folder, location }: TreeNode) => location && revealSource(connection, folder, location),
    [Command.explainItem]: ({ page }: TreeNode) =>
      page && vscode.commands.executeCommand('markdown.showPreview', vscode.Uri.parse(page)),
  });
}

class Explorer {
  private readonly provider = new TreeProvider();
  readonly view = vscode.window.createTreeView(View.clusters, {
    treeDataProvider: this.provider,
    showCollapseAll: true,
  });
  private filter = '';
  private shown = '';

  constructor(
    private readonly memory: vscode.Memento,
    private readonly connection: Connection,
  ) {}

  update(): void {
    const { folders, down } = this.connection;
    const { filter, images } = this;
    const grouping = this.memory.get<Grouping>(GROUPING, 'cause');
    const state = down ? 'stopped' : overview(folders);
    const [bugs, faults] = [bugCount(folders), faultCount(folders)];

    // Progress arrives ten times a second. Rebuilding the rows for it would make them flicker under the pointer.
    const content = JSON.stringify([state, grouping, filter, folders.map(outline)]);
    if (content !== this.shown) {
      this.shown = content;
      this.provider.show(rootNodes(folders, { grouping, filter, images }));
      this.view.badge = { value: bugs + faults, tooltip: countFailures(bugs, faults) };
      setContext('state', state);
      setContext('hasBugs', bugs > 0);
      setContext('grouping', grouping);
      setContext('filtered', filter !== '');
    }
    // A message would replace the welcome view, whose own text is fixed, so the figures go in the description.
    const passed =
      state.startsWith('clean') && suppressedCount(folders) === 0
        ? `${count(imageCount(folders), 'crash image')} passed`
        : undefined;
    this.view.description = passed ?? activity(folders);
    this.view.message = bugs > 0 && filter ? withoutLinks(this.describeFilter()) : undefined;
  }

  async groupBy(grouping: Grouping): Promise<void> {
    await this.memory.update(GROUPING, grouping);
    this.update();
  }

  filterBy(filter: string): void {
    this.filter = filter.trim();
    this.update();
  }

  async askForFilter(): Promise<void> {
    const before = this.filter;
    const chosen = await vscode.window.showInputBox({
      title: 'Filter Bugs',
      placeHolder: 'An expression, file, function, operation, kind or symptom',
      value: before,
      // Never objects: it is the box's one hook for filtering as the user types.
      validateInput: (text) => void this.filterBy(text),
    });
    this.filterBy(chosen ?? before);
  }

  async showBugs({ folder, target, bugIds }: ShowBugsParams): Promise<void> {
    this.filterBy('');
    const node = await this.provider.findBug(
      ({ replay, ...at }) =>
        at.folder === folder && at.target === target && !!replay && 'bug' in replay && bugIds.includes(replay.bug),
    );
    if (node) await this.view.reveal(node, { focus: true, expand: true });
    else await vscode.commands.executeCommand(`${View.statistics}.focus`);
  }

  private describeFilter(): string {
    const { folders } = this.connection;
    const matches = sum(allTargets(folders), ({ results }) => matchingBugs(results.bugs, this.filter).length);
    return capitalize(`${matches || 'none'} of ${count(bugCount(folders), 'bug')} shown for “${this.filter}”.`);
  }

  private readonly images: ImageSource = async (params) => {
    const answer = await this.connection.ask(ImagesRequest, params);
    return answer.ok ? answer.value : describeFailure(answer.failure);
  };
}

/** Changes whenever a folder's rows would. */
function outline(state: FolderState): unknown {
  const targets = state.targets.map(({ name, status, stale, summary, bugs }) => [
    [name, status, stale, summary?.fingerprint, summary?.stats],
    bugs.map(({ bug, stale, provisional }) => [
      bug.id,
      bug.message,
      stale,
      provisional,
      sum(bug.clusters, ({ images }) => images),
    ]),
  ]);
  return [state.folder, state.name, state.status.state, failureOf(state), targets];
}
