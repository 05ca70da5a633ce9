// Hands the explorer's rows to VS Code.
import * as vscode from 'vscode';
import { Command } from '../commands';
import type { TreeNode } from './node';

const TONES: Record<NonNullable<TreeNode['tone']>, string> = {
  error: 'problemsErrorIcon.foreground',
  warning: 'problemsWarningIcon.foreground',
  passed: 'testing.iconPassed',
};

export class TreeProvider implements vscode.TreeDataProvider<TreeNode> {
  private readonly changed = new vscode.EventEmitter<void>();
  readonly onDidChangeTreeData = this.changed.event;
  private readonly parents = new WeakMap<TreeNode, TreeNode>();
  private roots: TreeNode[] = [];

  show(roots: TreeNode[]): void {
    this.roots = roots;
    this.changed.fire();
  }

  async getChildren(parent?: TreeNode): Promise<TreeNode[]> {
    if (!parent) return this.roots;
    const children = (await parent.children?.()) ?? [];
    for (const child of children) this.parents.set(child, parent);
    return children;
  }

  getParent(node: TreeNode): TreeNode | undefined {
    return this.parents.get(node);
  }

  /** The first row of a bug that passes the test. Nothing below a bug is loaded. */
  async findBug(test: (node: TreeNode) => boolean, parent?: TreeNode): Promise<TreeNode | undefined> {
    for (const node of await this.getChildren(parent)) {
      const found = node.kind === 'bug' ? test(node) && node : await this.findBug(test, node);
      if (found) return found;
    }
    return undefined;
  }

  getTreeItem(node: TreeNode): vscode.TreeItem {
    const { None, Collapsed, Expanded } = vscode.TreeItemCollapsibleState;
    const item = new vscode.TreeItem(node.label, !node.children ? None : node.expanded ? Expanded : Collapsed);
    item.id = node.id;
    item.contextValue = node.kind;
    item.description = node.description;
    // A string, unlike a MarkdownString, is shown as it is.
    item.tooltip = node.tooltip?.join('\n\n');
    item.accessibilityInformation = { label: node.description ? `${node.label}, ${node.description}` : node.label };
    if (node.icon)
      item.iconPath = new vscode.ThemeIcon(node.icon, node.tone && new vscode.ThemeColor(TONES[node.tone]));
    if (node.location) item.command = { title: 'Go to Source', command: Command.revealItem, arguments: [node] };
    else if (node.command) item.command = { title: node.label, command: node.command, arguments: [node] };
    return item;
  }
}
