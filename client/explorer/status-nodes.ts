// The rows that say why there is no result, and the one that gets it.
import type { Failure, FolderState, TargetResults } from '../../server/protocol';
import { Command } from '../commands';
import { folderFailure } from '../results';
import { sentence, shortPlace } from '../wording';
import { pagedList, under, type Parent, type TreeNode } from './node';

function failureNodes(parent: Parent, failure: Failure): TreeNode[] {
  const note = (key: string, text: string): TreeNode => ({
    ...under(parent, `#${key}`),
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
    { ...note('cause', sentence(failure.message)), icon: 'info' },
    ...pagedList(under(parent, '#errors'), 'Errors', places, (node) => node),
    { ...note('advice', failure.advice), icon: 'lightbulb' },
  ];
}

/** For a failure that is no one target's, such as a wrong witcher.json. */
export function folderStatusNodes(state: FolderState, several: boolean): TreeNode[] {
  const failure = folderFailure(state);
  if (!failure) return [];
  const self = { id: encodeURIComponent(state.folder), folder: state.folder };
  return [
    {
      ...self,
      kind: 'target',
      label: several ? `Could not check ${state.name}` : 'Could not check',
      icon: 'error',
      tone: 'error',
      expanded: true,
      children: () => failureNodes(self, failure),
    },
  ];
}

export function targetStatusNodes(parent: Parent, { status }: TargetResults): TreeNode[] {
  if (status.state === 'failed') return failureNodes(parent, status.failure);
  if (status.state !== 'not-checked' && status.state !== 'cancelled') return [];
  const label = status.state === 'cancelled' ? 'Check it again' : 'Check this target';
  return [{ ...under(parent, '#check'), kind: 'note', label, icon: 'play', command: Command.checkTarget }];
}
