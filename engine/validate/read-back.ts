// Which operations are run again after a recovery, only to see what the store holds.
//
// The remaining operations alone would miss damage that one of them overwrites, or that none of them reads.
import { getOrCreate, groupBy, spread, uniqueBy } from '../support/collections';
import { lineOf } from '../trace/format';
import { writesOf, type Recording } from '../trace/recording';
import type { TracedOperation } from '../trace/steps';
import { formatOperation, type Operation } from '../workload/wops';
import type { Workload } from '../workload/workload';

/** Up to so many reads, every crash gets them all. Beyond that, the cost would grow with the square of the workload. */
export const ALL_READS = 256;
/** Some operations get them all even then: of the first few of each type and path, those that store the most. A split
 * or a resize can harm any key, and has few chances to show it. */
const THOROUGH_A_PATH = 3;
const THOROUGH_OPERATIONS = 32;
const NEAREST_READS = 48;
const SPREAD_READS = 16;
export const READS_NEAR_A_CRASH = NEAREST_READS + SPREAD_READS;
const WRITERS_A_LINE = 8;

/** An operation to read with. It may be run only on the pool before these operations, if it has any: [from, to]. */
export interface Read {
  operation: number;
  validIn?: [from: number, to: number][];
}

/** A lock that is taken and released leaves the pool as it was. */
function changesPool(operation: TracedOperation, data: Uint8Array): boolean {
  const changes = new Map<number, number>();
  for (const { offset, size, at } of writesOf(operation)) {
    if (size > 4096) return true;
    for (let i = 0; i < size; i++)
      changes.set(offset + i, (changes.get(offset + i) ?? 0) + data[at + size + i] - data[at + i]);
  }
  return [...changes.values()].some(Boolean);
}

/** For each operation, whether it stored at all. A group's steps are all in its last. */
function storingOperations({ operations }: Recording): boolean[] {
  const stores = operations.map(({ steps }) => steps.some(({ kind }) => kind === 'store'));
  for (const { operation, path } of operations.flatMap(({ group }) => group?.members ?? []))
    stores[operation] = path.stores.length > 0;
  return stores;
}

function validity({ needs, operations }: Workload, operation: Operation): Read['validIn'] {
  const periods = needs?.keys.get(operation[0])?.map((word) => {
    const changes = needs.changes.get(operation[word]) ?? [];
    return changes.flatMap((from, i): [number, number][] =>
      i % 2 === 0 ? [[from + 1, changes.at(i + 1) ?? operations.length]] : [],
    );
  });
  return periods?.reduce((some, others) =>
    some.flatMap(([a, b]) => others.map(([c, d]): [number, number] => [Math.max(a, c), Math.min(b, d)])),
  );
}

/** The distinct operations that wrote nothing, and those that end a generated workload. One whose type writes at
 * other times, such as the deletion of an absent key, may write here too: it comes last, and only if there is room. */
export function chooseReads(workload: Workload, recording: Recording): Read[] {
  const { operations, size } = workload;
  const stores = storingOperations(recording);
  const writes = (index: number): boolean => {
    const traced = recording.operations[index];
    return index < size && stores[index] && !traced.group && changesPool(traced, recording.data);
  };
  const types = [...groupBy(operations.keys(), (index) => operations[index][0]).values()];
  const isPure = (indexes: number[]): boolean =>
    !indexes.some(writes) &&
    indexes.some((index) => index >= size || !stores[index] || !recording.operations[index].group);
  const pure = new Set(types.filter(isPure).map(([index]) => operations[index][0]));
  const distinct = (wanted: (index: number) => boolean): number[] =>
    uniqueBy([...operations.keys()].filter(wanted), (index) => formatOperation(operations[index]));
  const isRead = (index: number): boolean => index >= size || pure.has(operations[index][0]);
  const reads = distinct(isRead);
  const others = distinct((index) => !isRead(index) && !stores[index]);
  const hasRoom = reads.length === 0 || reads.length + others.length <= ALL_READS;
  return [...reads, ...(hasRoom ? others : [])].map((operation) => {
    const validIn = validity(workload, operations[operation]);
    return validIn ? { operation, validIn } : { operation };
  });
}

export class ReadBacks {
  private nearest: Map<number, Read[]> | undefined;

  /** With `isPadded` the first and the last read are run twice: a command may print a banner in the one, and its
   * output for the other may be taken for a closing summary. */
  constructor(
    private readonly reads: Read[],
    private readonly operations: Operation[],
    private readonly recording: Recording,
    private readonly isPadded: boolean,
  ) {}

  /** All that may be run on the pool before operation `from`, before `to`, and between them. */
  all(from: number, to = from): number[] {
    return this.listOf(this.reads, from, to);
  }

  /** For a crash in that operation, or with -1 in creation. */
  after(operation: number): number[] {
    const from = this.recording.operations[operation]?.group?.members[0].operation ?? Math.max(0, operation);
    if (this.reads.length > ALL_READS) this.nearest ??= this.findNearest();
    return this.listOf(this.nearest?.get(operation) ?? this.reads, from, operation + 1);
  }

  private listOf(reads: Read[], from: number, to: number): number[] {
    const list = reads.flatMap(({ operation, validIn }) =>
      (validIn?.some(([start, end]) => start <= from && to <= end) ?? true) ? operation : [],
    );
    return this.isPadded ? [...list.slice(0, 1), ...list, ...list.slice(-1)] : list;
  }

  private findThorough(): Set<number> {
    const { operations } = this.recording;
    const storing = [...operations.keys()].filter((index) => operations[index].path.stores.length > 0);
    const byPath = groupBy(storing, (index) => `${operations[index].path.id} ${this.operations[index][0]}`);
    const firsts = [...byPath.values()].flatMap((indexes) => indexes.slice(0, THOROUGH_A_PATH));
    firsts.sort((a, b) => operations[b].steps.length - operations[a].steps.length);
    return new Set(firsts.slice(0, THOROUGH_OPERATIONS));
  }

  /** An operation most likely harms its own keys, and those of the operations that last wrote to the same lines. */
  private findNearest(): Map<number, Read[]> {
    const { reads, operations } = this;
    const byWord = groupBy(reads.keys(), (i): string | undefined => operations[reads[i].operation].at(1));
    const wordless = spread(byWord.get(undefined) ?? [], SPREAD_READS);
    const writers = new Map<number, number[]>();
    const thorough = this.findThorough();
    const nearest = new Map<number, Read[]>();
    this.recording.operations.forEach((traced, index) => {
      if (traced.path.stores.length === 0) return;
      const own = traced.group?.members.map(({ operation }) => operation) ?? [index];
      const lines = [...new Set(writesOf(traced).map(({ offset }) => lineOf(offset)))];
      const earlier = lines.map((line) => getOrCreate(writers, line, () => []));
      // A line that all write, such as a log's, has only the latest operations, so the oldest writers tell most.
      const neighbours = [...new Set(earlier.flat())].sort((a, b) => a - b);
      for (const list of earlier) list.splice(0, list.push(...own) - WRITERS_A_LINE);
      if (thorough.has(index)) return;

      const words = [...own, ...neighbours].flatMap((each) => operations[each].slice(1, 3));
      const near = [...new Set(words)].flatMap((word) => spread(byWord.get(word) ?? [], SPREAD_READS));
      const stride = reads.length / SPREAD_READS;
      const others = Array.from({ length: SPREAD_READS }, (_, i) => Math.floor(i * stride + index) % reads.length);
      const chosen = [...new Set([...wordless, ...near.slice(0, NEAREST_READS), ...others])].sort((a, b) => a - b);
      nearest.set(
        index,
        chosen.map((i) => reads[i]),
      );
    });
    return nearest;
  }
}
