// Joins the reports of one mistake. The result does not depend on their order, so shards merge to what one run gives.
import { groupBy, uniqueBy } from '../support/collections';
import { formatPlace } from '../support/location';
import type { Access, Bug, BugKind, Cluster } from './types';

/** A store left out of a transaction shows as all three; the first says it best. */
const KIND_ORDER: BugKind[] = ['atomicity', 'ordering', 'durability'];

const compareText = (a: string, b: string): number => Number(a > b) - Number(a < b);

export function comparePlaces(a: Access | undefined, b: Access | undefined): number {
  if (!a || !b) return Number(Boolean(a)) - Number(Boolean(b));
  return compareText(a.file, b.file) || a.line - b.line || a.column - b.column;
}

export interface Ranked {
  kind: BugKind;
  witness: { image: string; operation: { number: number } };
}

/** Less is the better one to show. */
export function compareWitnesses(a: Ranked, b: Ranked): number {
  return (
    KIND_ORDER.indexOf(a.kind) - KIND_ORDER.indexOf(b.kind) ||
    a.witness.operation.number - b.witness.operation.number ||
    compareText(a.witness.image, b.witness.image)
  );
}

/** Where a bug is shown. */
export function primaryStore(bug: Bug): Access {
  return bug.persisted.at(0) ?? bug.unpersisted[0];
}

/** A cluster's ID is its bug's, a dash, and a name for its operation type and path. */
export const pathOfCluster = (id: string): string => id.slice(id.indexOf('-') + 1);

function joinClusters(bugId: string, clusters: Cluster[]): Cluster[] {
  const inOrder = clusters.toSorted((a, b) => a.operation.number - b.operation.number || compareText(a.image, b.image));
  return [...groupBy(inOrder, ({ id }) => pathOfCluster(id))].map(([path, parts]) => ({
    ...parts[0],
    id: `${bugId}-${path}`,
    images: parts.reduce((sum, { images }) => sum + images, 0),
  }));
}

function join(parts: Bug[]): Bug {
  const sorted = parts.toSorted(compareWitnesses);
  const [best] = sorted;
  const alike = sorted.filter(({ kind }) => kind === best.kind);
  const storesOf = (role: 'persisted' | 'unpersisted'): Access[] =>
    uniqueBy([...best[role].slice(0, 1), ...alike.flatMap((bug) => bug[role]).sort(comparePlaces)], formatPlace);
  const clusters = joinClusters(
    best.id,
    parts.flatMap((bug) => bug.clusters),
  );
  return { ...best, persisted: storesOf('persisted'), unpersisted: storesOf('unpersisted'), clusters };
}

/** `owners` gives, for each ID among the parts, the ID of the bug that it ended up in. */
export function mergeBugs(parts: Bug[]): { bugs: Bug[]; owners: Map<string, string> } {
  const joined = [...groupBy(parts, ({ id }) => id).values()].map(join).sort(compareWitnesses);
  // A store that is never flushed can be overtaken, and can also be lost later. One flush cures both.
  const ownerOf = (bug: Bug): Bug => {
    const lost = formatPlace(bug.unpersisted[0]);
    const overtakes = (other: Bug): boolean =>
      other.kind === 'ordering' && other.unpersisted.map(formatPlace).includes(lost);
    return (bug.kind === 'durability' && joined.find(overtakes)) || bug;
  };
  const owners = new Map(joined.map((bug) => [bug.id, ownerOf(bug).id]));
  const bugs = [...groupBy(joined, ({ id }) => owners.get(id)).values()].map(join);
  bugs.sort((a, b) => comparePlaces(primaryStore(a), primaryStore(b)) || compareText(a.id, b.id));
  return { bugs, owners };
}
