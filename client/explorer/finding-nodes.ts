// The rows below a target's bugs: concurrency faults, suppressed bugs, waste, and the stores that never ran.
import type { ConcurrencyFault, Location, TargetResults } from '../../server/protocol';
import { mainStore } from '../results';
import { count, shortPlace, withoutBackticks } from '../wording';
import { describeWaste, nameOfStore } from '../webview/statistics/wording';
import { pagedList, under, type Parent, type TreeNode } from './node';

type Row = Omit<TreeNode, keyof Parent>;

function group(
  parent: Parent,
  heading: Pick<TreeNode, 'label' | 'description' | 'icon' | 'expanded'>,
  rows: Row[],
): TreeNode[] {
  const self = under(parent, `#${heading.label}`);
  const nodes = (): TreeNode[] => rows.map((row, index) => ({ ...under(self, String(index)), ...row }));
  return rows.length === 0
    ? []
    : [{ ...self, ...heading, kind: 'group', children: () => pagedList(self, 'Lines', nodes(), (node) => node) }];
}

function placeRow(location: Location, label: string): Row {
  const tooltip = [label, `${location.file}:${location.line} in ${location.function}`];
  return { kind: 'note', label, description: `${shortPlace(location)} · ${location.function}`, tooltip, location };
}

function faultRow({ accesses: [location], threads, message, advice }: ConcurrencyFault): Row {
  const line = threads.map(({ operation }) => operation.text).join(' || ');
  const tooltip = [withoutBackticks(message), line, advice];
  const description = location && `${shortPlace(location)} · ${location.function}`;
  return { kind: 'note', label: line, description, tooltip, location, icon: 'error', tone: 'error' };
}

export function findingNodes(parent: Parent, summary: TargetResults['summary']): TreeNode[] {
  if (!summary) return [];
  const { concurrencyFaults = [], suppressed = [], waste, coverage } = summary;
  const bugs = suppressed.map((bug): Row => {
    const store = mainStore(bug);
    return {
      // As a cluster it can be replayed and traced, and is not counted or searched as a bug.
      kind: 'cluster',
      label: `${store.function}: ${bug.kind}`,
      description: `${shortPlace(store)} · ${bug.suppression.reason}`,
      tooltip: [
        withoutBackticks(bug.message),
        `Suppressed at ${shortPlace(bug.suppression.location)}: ${bug.suppression.reason}`,
      ],
      location: store,
      replay: { bug: bug.id },
      operation: bug.witness.operation.number,
    };
  });
  const unreached = coverage?.unreached ?? [];
  return [
    ...group(
      parent,
      { label: 'Concurrency faults', description: 'wrong with no crash', icon: 'git-compare', expanded: true },
      concurrencyFaults.map(faultRow),
    ),
    ...group(parent, { label: 'Suppressed', description: count(bugs.length, 'bug'), icon: 'bell-slash' }, bugs),
    ...group(
      parent,
      { label: 'Waste', description: count(waste.length, 'site'), icon: 'dashboard' },
      waste.map((each) => placeRow(each.location, describeWaste(each))),
    ),
    ...group(
      parent,
      {
        label: 'Never reached',
        description: `${unreached.length} of ${count(coverage?.lines ?? 0, 'line')} with NVM stores`,
        icon: 'circle-large-outline',
      },
      unreached.map(({ location }) => placeRow(location, nameOfStore(location))),
    ),
  ];
}
