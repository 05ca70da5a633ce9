// How a bug that needs a crash in creation or in recovery is worded.
import type { Cause } from '../validate/shrink';
import { nameOf } from './locator';
import type { Access, OpeningPhase } from './types';

export type Wording = [message: string, advice: string];

const CURES: Record<OpeningPhase, string> = {
  creation:
    'Persist the whole new store first, then mark it ready with one 8-byte store, and create it again when the mark is missing.',
  recovery:
    'Make recovery safe to repeat: keep what it works from until its changes have persisted, and write values, not differences.',
};

/** `usual` is how the same cause is worded in an operation. */
export function wordOpening(
  phase: OpeningPhase,
  cause: Cause,
  stores: { persisted?: Access; lost: Access; createsPool: boolean },
  [message, advice]: Wording,
): Wording {
  const lost = nameOf(stores.lost);
  if (stores.createsPool) {
    return [
      `a crash between creating the pool and persisting ${lost} leaves a pool that does not open as an empty store`,
      'That the file exists does not mean that the store is ready. Mark it ready last, and create it again when the mark is missing.',
    ];
  }
  if (cause.unlogged !== undefined) return [`during ${phase}, ${message}`, advice];
  if (!stores.persisted) {
    return [
      `${lost} is written during ${phase}, and can still be lost after an operation has returned`,
      `Flush ${lost} and fence before ${phase} ends.`,
    ];
  }
  if (cause.staysWrong)
    return [`recovery cannot run again once it has written ${nameOf(stores.persisted)}`, CURES[phase]];
  const isWindow = cause.kind === 'atomicity' && !cause.unpersisted.includes(cause.persisted ?? -1);
  return [`during ${phase}, ${message}`, isWindow ? CURES[phase] : advice];
}
