// The cluster explorer's rows as a pure function of the results, the grouping and the filter.
import type { BugResult, FolderState, TargetStatus } from '../../server/protocol';
import { allTargets, bugCount, faultCount, mainStore, overview, suppressedCount, type FolderTarget } from '../results';
import { statusLabel, statusSentence } from '../target-status';
import { count, countFailures, sentence, SYMPTOMS, withoutBackticks } from '../wording';
import { bugNode, type ImageSource } from './bug-nodes';
import { findingNodes } from './finding-nodes';
import { pagedList, under, type Parent, type TreeNode } from './node';
import { folderStatusNodes, targetStatusNodes } from './status-nodes';

/** A bug is one cause, so grouping by cause lists the bugs themselves. */
export type Grouping = 'cause' | 'operation' | 'file';

export interface TreeOptions {
  grouping: Grouping;
  filter: string;
  images: ImageSource;
}

/** A welcome view can say it all only if there is nothing to list, and one thing is true of every target. */
function needsRows(folders: FolderState[]): boolean {
  if (bugCount(folders) + faultCount(folders) + suppressedCount(folders) > 0) return true;
  const state = overview(folders);
  if (state === 'unsupported' || state === 'no-compiler') return false;
  const states = allTargets(folders).map(({ results }) => results.status.state);
  if (state === 'checking' && states.length > 1) return true;
  return state === 'cancelled' || new Set(states).size > 1 || folders.some(({ status }) => status.state === 'failed');
}

export function rootNodes(folders: FolderState[], options: TreeOptions): TreeNode[] {
  if (!needsRows(folders)) return [];
  const several = folders.filter(({ status }) => status.state !== 'no-config').length > 1;
  return folders.flatMap((folder) => [
    ...folderStatusNodes(folder, several),
    ...allTargets([folder]).map((target) => targetNode(target, several, options)),
  ]);
}

/** The bugs in which every word of the filter occurs. */
export function matchingBugs(bugs: BugResult[], filter: string): BugResult[] {
  const words = filter.toLowerCase().split(/\s+/).filter(Boolean);
  if (words.length === 0) return bugs;
  return bugs.filter(({ bug }) => {
    const places = [...bug.persisted, ...bug.unpersisted].map((at) => `${at.file}:${at.line} ${at.function}`);
    const operations = new Set(bug.clusters.map(({ operationType }) => operationType));
    const parts = [withoutBackticks(bug.message), bug.kind, SYMPTOMS[bug.symptom], ...places, ...operations];
    const text = parts.join(' ').toLowerCase();
    return words.every((word) => text.includes(word));
  });
}

const STATUS_ICONS: Record<TargetStatus['state'], Pick<TreeNode, 'icon' | 'tone'>> = {
  'not-checked': { icon: 'circle-large-outline' },
  running: { icon: 'loading~spin' },
  cancelled: { icon: 'debug-stop', tone: 'warning' },
  failed: { icon: 'error', tone: 'error' },
  stale: { icon: 'history' },
  checked: { icon: 'target' },
};

function targetNode({ ref, folderName, results }: FolderTarget, several: boolean, options: TreeOptions): TreeNode {
  const self = under({ id: encodeURIComponent(ref.folder), ...ref }, ref.target);
  const { status, bugs, summary, searchText, stale } = results;
  const shown = matchingBugs(bugs, options.filter);
  const suppressed = summary?.suppressed?.length ?? 0;
  const faults = summary?.concurrencyFaults?.length ?? 0;
  const isClean = status.state === 'checked' && bugs.length + faults + suppressed === 0;
  const found = countFailures(bugs.length, faults) || (isClean && (summary?.complete ? 'no bugs' : 'no bugs so far'));
  // Its figures must not head the bugs of another check.
  const counted = status.state === 'running' || bugs.some(({ provisional }) => provisional) ? undefined : summary;
  const facts = [
    several && folderName,
    statusLabel(results),
    shown.length < bugs.length ? `${shown.length} of ${found}` : found,
    suppressed > 0 && `${suppressed} suppressed`,
    stale && status.state !== 'stale' && 'stale',
    counted && !counted.complete && status.state !== 'cancelled' && 'incomplete',
    counted && `${count(counted.stats.crashImages, 'image')} checked (${counted.mode})`,
  ];
  const first = targetStatusNodes(self, results);
  const last = options.filter ? [] : findingNodes(self, summary);
  const isLeaf = first.length + shown.length + last.length === 0;
  const paragraphs = [statusSentence(results), counted && searchText && sentence(searchText)].flatMap(
    (text) => text || [],
  );
  return {
    // VS Code remembers by ID that a row was not expanded, which would hide the children that it gets later.
    ...(isLeaf ? under(self, '#leaf') : self),
    kind: 'target',
    label: ref.target,
    description: facts.filter(Boolean).join(' · '),
    tooltip: paragraphs.length > 0 ? [ref.target, ...paragraphs] : undefined,
    ...STATUS_ICONS[status.state],
    ...(status.state === 'running' && status.waiting && { icon: 'watch' }),
    ...(isClean && summary?.complete && { icon: 'pass', tone: 'passed' }),
    expanded: true,
    children: isLeaf ? undefined : () => [...first, ...groupNodes(self, shown, options), ...last],
  };
}

function groupNodes(parent: Parent, bugs: BugResult[], { grouping, images }: TreeOptions): TreeNode[] {
  const bugNodes = (self: Parent, members: BugResult[]): TreeNode[] =>
    pagedList(self, 'Bugs', members, (result) => bugNode(self, result, images));
  if (grouping === 'cause') return bugNodes(parent, bugs);

  const groups = new Map<string, BugResult[]>();
  for (const [name, result] of bugs.flatMap(grouping === 'file' ? byFile : byOperation)) {
    groups.set(name, [...(groups.get(name) ?? []), result]);
  }
  const sorted = [...groups].sort(([a], [b]) => a.localeCompare(b));
  return pagedList(parent, 'Groups', sorted, ([name, members]) => {
    const self = under(parent, `${grouping}:${name}`);
    return {
      ...self,
      kind: 'group',
      label: name,
      description: count(members.length, 'bug'),
      icon: grouping === 'file' ? 'file-code' : 'symbol-method',
      expanded: true,
      children: () => bugNodes(self, members),
    };
  });
}

function byFile(result: BugResult): [string, BugResult][] {
  return [[mainStore(result.bug).file, result]];
}

/** A bug stands under each type of operation that shows it, with only that type's clusters. */
function byOperation(result: BugResult): [string, BugResult][] {
  const { bug } = result;
  const types = new Set(bug.clusters.map(({ operationType }) => operationType));
  // A bug that has only just been found may have no clusters yet.
  if (types.size === 0) types.add(bug.witness.operation.text.split(' ')[0]);
  return [...types].map((type) => {
    const clusters = bug.clusters.filter(({ operationType }) => operationType === type);
    return [type, { ...result, bug: { ...bug, clusters } }];
  });
}
