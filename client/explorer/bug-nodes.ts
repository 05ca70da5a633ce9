// The rows of one bug: the bug, its clusters and their crash images.
import type { BugResult, Cluster, ImagesParams, ImageSummary, Location, Symptom } from '../../server/protocol';
import { mainStore } from '../results';
import {
  count,
  crashLabel,
  describeMismatch,
  formatNumber,
  phraseText,
  sentence,
  shortPlace,
  sum,
  SYMPTOMS,
  withoutBackticks,
} from '../wording';
import { paged, pagedList, under, type Parent, type TreeNode } from './node';

/** Fetches a page of a cluster's images, or says why it could not. */
export type ImageSource = (params: ImagesParams) => Promise<ImageSummary[] | string>;

const SYMPTOM_ICONS: Record<Symptom, string> = { 'wrong-output': 'diff', fault: 'zap', hang: 'watch' };

export function bugNode(parent: Parent, { bug, stale, provisional, page }: BugResult, images: ImageSource): TreeNode {
  const self = under(parent, bug.id);
  const store = mainStore(bug);
  const total = count(
    sum(bug.clusters, (cluster) => cluster.images),
    'image',
  );
  return {
    ...self,
    kind: 'bug',
    // The message is too long for a side bar, and would hide the counts.
    label: `${store.function}: ${bug.kind}`,
    description: [
      stale && 'stale',
      provisional ? `${total} so far` : total,
      shortPlace(store),
      withoutBackticks(bug.message),
    ]
      .filter(Boolean)
      .join(' · '),
    tooltip: [
      sentence(withoutBackticks(bug.message)),
      phraseText(describeMismatch(bug.witness.mismatch, bug.restart !== undefined)),
      withoutBackticks(bug.advice),
      `${store.file}:${store.line} in ${store.function}: ${total} in ${count(bug.clusters.length, 'cluster')}.`,
      ...(stale ? ['The code has changed since this bug was found.'] : []),
    ],
    icon: stale ? 'history' : 'bug',
    tone: stale ? undefined : 'error',
    location: store,
    replay: { bug: bug.id },
    operation: bug.witness.operation.number,
    page,
    children:
      bug.clusters.length === 0
        ? undefined
        : () => {
            const largestFirst = bug.clusters.toSorted((a, b) => b.images - a.images);
            return pagedList(self, 'Clusters', largestFirst, (cluster) => {
              const node = clusterNode(self, cluster, store, images);
              // The saved images, if there are any, are those of another check.
              return provisional ? { ...node, kind: 'note', replay: undefined, children: undefined } : node;
            });
          },
  };
}

function clusterNode(parent: Parent, cluster: Cluster, location: Location, images: ImageSource): TreeNode {
  const self = under(parent, cluster.id);
  const load = async (start: number, end: number): Promise<TreeNode[]> => {
    const { folder, target = '' } = self;
    const page = await images({ folder, target, cluster: cluster.id, offset: start, limit: end - start });
    if (typeof page !== 'string') return page.map((image, index) => imageNode(self, start + index, image, location));
    return [{ ...under(self, `failed-${start}`), kind: 'note', label: page, icon: 'warning', tone: 'warning' }];
  };
  const where = cluster.crashIn ? `runs of ${cluster.crashIn}` : `“${cluster.operationType}” operations`;
  return {
    ...self,
    kind: 'cluster',
    label: cluster.operationType,
    description: `${count(cluster.images, 'image')} · ${describePath(cluster.path)}`,
    tooltip: [
      `${count(cluster.images, 'mismatching crash image')} of ${where} that stored at:`,
      cluster.path.map((place) => `${shortPlace(place)} ${place.expression ?? ''}`).join('\n'),
    ],
    icon: 'layers',
    location,
    replay: { image: cluster.image },
    operation: cluster.operation.number,
    children: () => paged(self, 'Images', cluster.images, load),
  };
}

function imageNode(parent: Parent, index: number, summary: ImageSummary, location: Location): TreeNode {
  const { image, operation, symptom } = summary;
  return {
    ...under(parent, String(index)),
    kind: 'image',
    label: `Image ${formatNumber(index + 1)}`,
    description: `${crashLabel(summary)} · ${SYMPTOMS[symptom]}`,
    icon: SYMPTOM_ICONS[symptom],
    location,
    replay: { image },
    operation: operation.number,
  };
}

/** "hash.c:39 → 41 → log.c:7": a file is named only where it changes. */
function describePath(path: Location[]): string {
  return path
    .map((place, index) => (path[index - 1]?.file === place.file ? place.line : shortPlace(place)))
    .join(' → ');
}
