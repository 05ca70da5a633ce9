// Questions about the state of all folders. Pure, so that the views' logic is tested without VS Code.
import type {
  Access,
  Bug,
  Failure,
  FolderState,
  FolderStatus,
  TargetRef,
  TargetResults,
  TargetStatus,
} from '../server/protocol';
import { sum } from './wording';

export interface FolderTarget {
  ref: TargetRef;
  folderName: string;
  results: TargetResults;
}

/** The one thing to say about the whole workspace. Each that can leave the explorer without rows has a welcome
 * view in package.json. */
export type Overview =
  | Exclude<FolderStatus['state'], 'checked'>
  | 'bugs'
  | 'cancelled'
  | 'partly-checked'
  | 'clean'
  | 'clean-quick'
  | 'clean-incomplete'
  | 'clean-stale';

export function allTargets(folders: FolderState[]): FolderTarget[] {
  return folders.flatMap(({ folder, name, targets }) =>
    targets.map((results) => ({ ref: { folder, target: results.name }, folderName: name, results })),
  );
}

export function targetsIn(folders: FolderState[], state: TargetStatus['state']): FolderTarget[] {
  return allTargets(folders).filter(({ results }) => results.status.state === state);
}

export function findTarget(folders: FolderState[], { folder, target }: TargetRef): TargetResults | undefined {
  return folders.find((state) => state.folder === folder)?.targets.find(({ name }) => name === target);
}

export function bugCount(folders: FolderState[]): number {
  return sum(allTargets(folders), ({ results }) => results.bugs.length);
}

export function faultCount(folders: FolderState[]): number {
  return sum(allTargets(folders), ({ results }) => results.summary?.concurrencyFaults?.length ?? 0);
}

export function suppressedCount(folders: FolderState[]): number {
  return sum(allTargets(folders), ({ results }) => results.summary?.suppressed?.length ?? 0);
}

export function imageCount(folders: FolderState[]): number {
  return sum(allTargets(folders), ({ results }) => results.summary?.stats.crashImages ?? 0);
}

export function failureOf({ status }: FolderState): Failure | undefined {
  return 'failure' in status ? status.failure : undefined;
}

/** The failure that is no one target's. */
export function folderFailure(state: FolderState): Failure | undefined {
  return 'target' in state.status && state.status.target !== undefined ? undefined : failureOf(state);
}

/** What the running check is doing, if one runs. */
export function activity(folders: FolderState[]): string | undefined {
  return folders.flatMap(({ status }) => (status.state === 'checking' ? [status.description] : []))[0];
}

/** The store at which a bug is shown. */
export function mainStore(bug: Bug): Access {
  return bug.persisted[0] ?? bug.unpersisted[0] ?? bug.witness.crashPoint;
}

/** Anything short of a whole, current and clean result outranks "no bugs". */
export function overview(folders: FolderState[]): Overview {
  const states = new Set(folders.map(({ status }) => status.state));
  const blocked = (['checking', 'unsupported', 'no-compiler', 'failed'] as const).find((state) => states.has(state));
  if (blocked) return blocked;
  if (bugCount(folders) + faultCount(folders) > 0) return 'bugs';
  const targets = allTargets(folders).map(({ results }) => results);
  if (targets.length === 0) return 'no-config';
  if (targetsIn(folders, 'cancelled').length > 0) return 'cancelled';
  const unchecked = targetsIn(folders, 'not-checked').length;
  if (unchecked > 0) return unchecked < targets.length ? 'partly-checked' : 'not-checked';
  if (targetsIn(folders, 'stale').length > 0) return 'clean-stale';
  if (targets.some(({ summary }) => !summary?.complete)) return 'clean-incomplete';
  return targets.some(({ summary }) => summary?.mode === 'quick') ? 'clean-quick' : 'clean';
}
