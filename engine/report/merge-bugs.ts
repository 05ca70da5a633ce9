// Joins the reports of one mistake. The result does not depend on their order, so shards merge to what one run gives.
import { compareText, getOrCreate, groupBy, uniqueBy } from '../support/collections';
import { formatPlace } from '../support/location';
import type { Finding } from './findings';
import type { Links } from './links';
import type { Access, Bug, BugKind, Cluster } from './types';

/** A store left out of a transaction shows as all three; the first says it best. */
const KIND_ORDER: BugKind[] = ['atomicity', 'ordering', 'durability'];

function comparePlaces(a: Access | undefined, b: Access | undefined): number {
  if (!a || !b) return Number(Boolean(a)) - Number(Boolean(b));
  return compareText(a.file, b.file) || a.line - b.line || a.column - b.column;
}

export interface Ranked {
  kind: BugKind;
  witness: { image: string; operation: { number: number }; crashIn?: string };
}

/** Less is the better one to show. */
export function compareWitnesses(a: Ranked, b: Ranked): number {
  return (
    KIND_ORDER.indexOf(a.kind) - KIND_ORDER.indexOf(b.kind) ||
    compareText(a.witness.crashIn ?? '', b.witness.crashIn ?? '') ||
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

const compareClusters = (a: Cluster, b: Cluster): number =>
  a.operation.number - b.operation.number || compareText(a.image, b.image);

function joinClusters(bugId: string, clusters: Cluster[]): Cluster[] {
  const inOrder = clusters.toSorted(compareClusters);
  return [...groupBy(inOrder, ({ id }) => pathOfCluster(id))].map(([path, parts]) => ({
    ...parts[0],
    id: `${bugId}-${path}`,
    images: parts.reduce((sum, { images }) => sum + images, 0),
  }));
}

/** A confirmed finding, with the clusters that it explains. */
export interface Part extends Bug {
  links: Links;
}

/** A shard's bug carries its parts, since another shard may hold the finding that ties them differently. */
export interface MergeableBug extends Bug {
  parts?: Part[];
}

export function findingKey({ id, kind, persisted, unpersisted }: Omit<Finding, 'invariant'>): string {
  return JSON.stringify([id, kind, persisted.map(formatPlace), unpersisted.map(formatPlace)]);
}

/** One for each finding, best witness first, with all its clusters and the links of its earliest image. */
export function distinctFindings(parts: Part[]): Part[] {
  const findings = [...groupBy(parts, findingKey).values()].map((same) => ({
    ...same.toSorted(compareWitnesses)[0],
    links: same.toSorted((a, b) => compareClusters(a.clusters[0], b.clusters[0]))[0].links,
    clusters: joinClusters(
      same[0].id,
      same.flatMap(({ clusters }) => clusters),
    ),
  }));
  return findings.sort((a, b) => compareWitnesses(a, b) || compareText(findingKey(a), findingKey(b)));
}

/** For each finding, the one at the end of its chain of cures: itself, if no other's cure would cure it. */
function leadersOf(findings: Part[], holders: Map<string, Part[]>): Map<Part, Part> {
  const cureOf = (finding: Part): Part =>
    finding.links.curedBy.flatMap((name) => holders.get(name) ?? [])[0] ?? finding;
  const leaderOf = (finding: Part): Part => {
    const chain = [finding];
    for (let next = cureOf(finding); !chain.includes(next); next = cureOf(next)) chain.push(next);
    // In a loop, each of two stores can overtake first.
    const cycle = chain.slice(chain.indexOf(cureOf(chain[chain.length - 1])));
    return findings.find((each) => cycle.includes(each)) ?? finding;
  };
  return new Map(findings.map((finding) => [finding, leaderOf(finding)]));
}

/** The leaders that share an ID or overlap, directly or through others. */
function mistakesOf(leaders: Part[], holders: Map<string, Part[]>): Part[][] {
  const groups = groupBy(leaders, ({ id }) => id);
  for (const { id, links } of leaders) {
    for (const other of links.overlaps.flatMap((name) => holders.get(name) ?? [])) {
      const [one, another] = [groups.get(id) ?? [], groups.get(other.id) ?? []];
      const both = one === another ? one : [...one, ...another];
      for (const member of both) groups.set(member.id, both);
    }
  }
  return [...new Set(groups.values())].map((group) => leaders.filter((leader) => group.includes(leader)));
}

function join(leaders: Part[], parts: Part[]): Bug {
  const [{ links: _links, ...best }] = leaders;
  const alike = leaders.filter(({ kind }) => kind === best.kind);
  const listed = (stores: Access[]): Access[] =>
    uniqueBy([...stores.slice(0, 1), ...stores.toSorted(comparePlaces)], formatPlace);
  // The unlogged stores to one object may show as different kinds, and each is marked.
  const persisted =
    best.persisted.length > 0
      ? listed(leaders.flatMap((bug) => (bug.persisted.length > 0 ? bug.persisted : primaryStore(bug))))
      : [];
  const unpersisted = listed(alike.flatMap((bug) => bug.unpersisted));
  // Which witness is the best depends on the seed. Which store comes first in the source does not.
  const [{ id }] = leaders.toSorted(
    (a, b) => comparePlaces(primaryStore(a), primaryStore(b)) || compareText(a.id, b.id),
  );
  const clusters = joinClusters(
    id,
    parts.flatMap((part) => part.clusters),
  );
  return { ...best, id, persisted, unpersisted, clusters };
}

/** Each bug with the parts that went into it, in the order of the source. */
export function mergeParts(parts: Part[]): { bug: Bug; parts: Part[] }[] {
  const findings = distinctFindings(parts);
  const holders = new Map<string, Part[]>();
  for (const finding of findings)
    for (const name of finding.links.is) getOrCreate(holders, name, () => []).push(finding);
  const leaderOf = leadersOf(findings, holders);
  const byKey = groupBy(parts, findingKey);
  const leaders = findings.filter((finding) => leaderOf.get(finding) === finding);
  const merged = mistakesOf(leaders, holders).map((own) => {
    const members = findings.filter((finding) => own.includes(leaderOf.get(finding) ?? finding));
    const all = members.flatMap((finding) => byKey.get(findingKey(finding)) ?? []);
    return { bug: join(own, all), parts: all };
  });
  return merged.sort(
    (a, b) => comparePlaces(primaryStore(a.bug), primaryStore(b.bug)) || compareText(a.bug.id, b.bug.id),
  );
}

const NO_LINKS: Links = { is: [], curedBy: [], overlaps: [] };

/** Joins the bugs of shards. */
export function mergeBugs(bugs: MergeableBug[]): { bugs: Bug[] } {
  const parts = bugs.flatMap((bug) => bug.parts ?? { ...bug, links: NO_LINKS });
  return { bugs: mergeParts(parts).map(({ bug }) => bug) };
}
