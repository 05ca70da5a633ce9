// A row of the cluster explorer, and the paging that keeps every list of rows short.
import type { Location, ReplayRequest } from '../../server/protocol';
import { formatNumber } from '../wording';

export const PAGE_SIZE = 100;

export interface TreeNode {
  /** Unique in the tree and the same after a refresh, so that VS Code keeps what is expanded and selected. */
  id: string;
  /** The `viewItem` of the menus in package.json. */
  kind: 'target' | 'group' | 'bug' | 'cluster' | 'image' | 'range' | 'note';
  folder: string;
  target?: string;
  label: string;
  description?: string;
  /** Paragraphs of plain text. */
  tooltip?: string[];
  icon?: string;
  tone?: 'error' | 'warning' | 'passed';
  /** What a click reveals. */
  location?: Location;
  /** What a click runs, with this row, if it reveals nothing. */
  command?: string;
  replay?: ReplayRequest;
  /** The number of the operation that crashed. */
  operation?: number;
  /** The URI of the page on this kind of bug. */
  page?: string;
  expanded?: boolean;
  /** Called only when the row is opened. */
  children?: () => TreeNode[] | Promise<TreeNode[]>;
}

export type Parent = Pick<TreeNode, 'id' | 'folder' | 'target'>;

/** The fields that a row takes from its parent. */
export function under({ id, folder, target }: Parent, key: string): Parent {
  return { id: `${id}/${encodeURIComponent(key)}`, folder, target };
}

/**
 * The rows `start` to `end` of a list, or ranges of them if they exceed a page. Ranges nest, as a debugger shows a
 * long array, so the last of a million rows is three clicks away and no click loads more than a page.
 */
export function paged<Rows extends TreeNode[] | Promise<TreeNode[]>>(
  parent: Parent,
  noun: string,
  end: number,
  load: (start: number, end: number) => Rows,
  start = 0,
): Rows | TreeNode[] {
  if (end - start <= PAGE_SIZE) return load(start, end);
  let span = PAGE_SIZE;
  while (span * PAGE_SIZE < end - start) span *= PAGE_SIZE;
  return Array.from({ length: Math.ceil((end - start) / span) }, (_, index): TreeNode => {
    const from = start + index * span;
    const to = Math.min(from + span, end);
    return {
      ...under(parent, `${from}+${span}`),
      kind: 'range',
      label: `${noun} ${formatNumber(from + 1)}–${formatNumber(to)}`,
      icon: 'list-flat',
      children: () => paged(parent, noun, to, load, from),
    };
  });
}

/** `paged` for a list that is already in memory. */
export function pagedList<T>(parent: Parent, noun: string, items: T[], row: (item: T) => TreeNode): TreeNode[] {
  return paged(parent, noun, items.length, (start, end) => items.slice(start, end).map(row));
}
