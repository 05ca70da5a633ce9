// The cluster explorer's rows as a pure function of the results, the grouping and the filter.
import type { BugResult, FolderState } from '../../server/protocol';
import { allTargets, bugCount, failureOf, faultCount, mainStore, suppressedCount, type FolderTarget } from '../results';
import { count, countFailures, sentence, shortPlace, SYMPTOMS, withoutBackticks } from '../wording';
import { bugNode, type ImageSource } from './bug-nodes';
import { findingNodes } from './finding-nodes';
import { pagedList, under, type Parent, type TreeNode } from './node';

/** A bug is one cause, so grouping by cause lists the bugs themselves. */
export type Grouping = 'cause' | 'operation' | 'file';

export interface TreeOptions {
  grouping: Grouping;
  filter: string;
  images: ImageSource;
}

/** Empty when a welcome view can say it all: there is no bug, suppressed or not, and no failure whose words the user needs. */
export function rootNodes(folders: FolderState[], options: TreeOptions): TreeNode[] {
  if (
    bugCount(folders) + faultCount(folders) + suppressedCount(folders) === 0 &&
    !folders.some(({ status }) => status.state === 'failed')
  )
    return [];
  const several = folders.filter(({ status }) => status.state !== 'no-config').length > 1;
  return folders.flatMap((folder) => [
    ...statusNodes(folder, several),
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

function statusNodes(state: FolderState, several: boolean): TreeNode[] {
  const { folder, name } = state;
  const self = { id: encodeURIComponent(folder), folder };
  if (state.status.state === 'not-checked') {
    // VS Code remembers by ID that a row was not expanded, which would hide the cause of a later failure.
    return [
      { ...under(self, '#unchecked'), kind: 'target', label: name, description: 'not checked yet', icon: 'folder' },
    ];
  }
  const failure = failureOf(state);
  if (!failure) return [];
  const note = (key: string, text: string): TreeNode => ({
    ...under(self, `#${key}`),
    kind: 'note',
    label: text,
    tooltip: [text],
  });
  const places = failure.places.map(({ place, message }, index) => ({
    ...note(String(index), message),
    description: shortPlace(place),
    icon: 'go-to-file',
    location: { ...place, function: '' },
  }));
  return [
    {
      ...self,
      kind: 'target',
      label: several ? `Could not check ${name}` : 'Could not check',
      icon: 'error',
      tone: 'error',
      expanded: true,
      children: () => [
        { ...note('cause', sentence(failure.message)), icon: 'info' },
        ...pagedList(self, 'Errors', places, (node) => node),
        { ...note('advice', failure.advice), icon: 'lightbulb' },
      ],
    },
  ];
}

function targetNode({ ref, folderName, results }: FolderTarget, several: boolean, options: TreeOptions): TreeNode {
  const self = under({ id: encodeURIComponent(ref.folder), ...ref }, ref.target);
  const { bugs, summary, stale } = results;
  const shown = matchingBugs(bugs, options.filter);
  const suppressed = summary?.suppressed?.length ?? 0;
  const faults = summary?.concurrencyFaults?.length ?? 0;
  const found =
    bugs.length + faults > 0 ? countFailures(bugs.length, faults) : summary && suppressed === 0 && 'no bugs';
  const others = options.filter ? [] : findingNodes(self, summary);
  const facts = [
    several && folderName,
    shown.length < bugs.length ? `${shown.length} of ${found}` : found,
    suppressed > 0 && `${suppressed} suppressed`,
    stale && 'stale',
    summary && !summary.complete && 'incomplete',
    summary ? `${count(summary.stats.crashImages, 'image')} checked (${summary.mode})` : 'checking',
  ];
  const passed = bugs.length + faults + suppressed === 0 && summary?.complete && !stale;
  return {
    ...self,
    kind: 'target',
    label: ref.target,
    description: facts.filter(Boolean).join(' · '),
    icon: passed ? 'pass' : 'target',
    tone: passed ? 'passed' : undefined,
    expanded: true,
    children: shown.length + others.length > 0 ? () => [...groupNodes(self, shown, options), ...others] : undefined,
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
