// Builders of results, for the tests and the benchmark of the client's pure parts.
import type { ImageSource } from '../../../client/explorer/bug-nodes';
import type {
  Access,
  BugResult,
  Cluster,
  FolderState,
  FolderStatus,
  TargetResults,
  TargetStatus,
} from '../../../server/protocol';

const OPERATION = { number: 1, text: 'insert 1 2' };

export function access(file: string, line: number, name = 'put'): Access {
  return { file, line, column: 3, function: name, callers: [] };
}

export function cluster(id: string, operationType: string, images: number): Cluster {
  return {
    id,
    operationType,
    images,
    path: [access('a.c', 1), access('a.c', 2)],
    image: `${id}:0`,
    operation: OPERATION,
  };
}

export function bug(id: string, file: string, clusters: Cluster[]): BugResult {
  const store = access(file, 2);
  const mismatch = { symptom: 'wrong-output' as const, operation: OPERATION, actual: '0', expected: ['2'] };
  return {
    stale: false,
    provisional: false,
    page: 'file:///bugs.md',
    bug: {
      id,
      kind: 'ordering',
      symptom: 'wrong-output',
      message: `\`${id}\` can persist too early`,
      advice: 'Flush and fence.',
      persisted: [store],
      unpersisted: [access(file, 1)],
      witness: { image: `${id}:0`, operation: OPERATION, returned: false, crashPoint: store, mismatch },
      clusters,
    },
  };
}

export function target(bugs: BugResult[], changes: Partial<TargetResults['summary']> = {}): TargetResults {
  const seconds = { build: 0, trace: 0, invariants: 0, images: 0, validate: 0, report: 0 };
  const counts = { crashImages: 1200, executedImages: 0, mismatchingImages: 0, clusters: 0 };
  const stats = { operations: 1, orderingInvariants: 0, atomicityInvariants: 0, ...counts, seconds };
  const run = { name: 'kv', complete: true, mode: 'full', model: 'x86', fingerprint: '' } as const;
  return {
    name: 'kv',
    status: { state: 'checked' },
    bugs,
    stale: false,
    summary: { ...run, stats, testSpace: [], waste: [], warnings: [], ...changes },
  };
}

export function unchecked(status: TargetStatus = { state: 'not-checked' }): TargetResults {
  return { name: 'kv', status, bugs: [], stale: false };
}

export function folder(
  name: string,
  targets: TargetResults[],
  status: FolderStatus = { state: 'checked' },
): FolderState {
  return { folder: `file:///${name}`, name, directory: `/${name}`, status, targets };
}

/** Image n of any cluster crashes operation n + 1. */
export const numberedImages: ImageSource = async ({ cluster, offset, limit }) =>
  Array.from({ length: limit }, (_, index) => ({
    image: `${cluster}:${offset + index}`,
    operation: { number: offset + index + 1, text: `insert ${offset + index} 1` },
    symptom: 'wrong-output',
  }));
