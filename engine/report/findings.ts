// A cause -> what a bug report says of it: its identity, its stores, its message and its invariant.

import type { Invariants, LikelyInvariant } from '../invariants/infer';
import { uniqueBy } from '../support/collections';
import { digest } from '../support/files';
import { formatPlace } from '../support/location';
import type { Step, StoreStep } from '../trace/steps';
import type { Cause } from '../validate/shrink';
import { loneFrames, ownFrames, windowFrames } from './frames';
import { describeInvariant } from './invariant-text';
import type { Locator } from './locator';
import { isFlushedInPart, unfencedFlush } from './short-flush';
import type { Access, Bug, OpeningPhase } from './types';
import { wordCause } from './wording';

export type Finding = Pick<
  Bug,
  'id' | 'kind' | 'message' | 'advice' | 'persisted' | 'unpersisted' | 'invariant' | 'restart'
>;

function identify(locator: Locator, { kind, persisted, unpersisted, unlogged }: Cause, steps: Step[]): string {
  const lost = steps[unpersisted[0]];
  const frames =
    unlogged !== undefined || persisted === undefined
      ? loneFrames(locator, steps[unlogged ?? unpersisted[0]])
      : (kind === 'atomicity' ? windowFrames : ownFrames)(locator, steps[persisted], lost);
  const fingerprints = frames.map((frame) => locator.fingerprint(frame));
  return digest(unlogged === undefined ? kind : 'unlogged', fingerprints).slice(0, 8);
}

/** Two flags that the same test reads guard each other only by the accident of a loop's order. */
export function invariantBetween(
  invariants: Invariants,
  persisted: StoreStep,
  lost: StoreStep,
  inOrder: boolean,
): LikelyInvariant | undefined {
  const ordering = invariants.ordering(lost, persisted);
  const atomicity = invariants.atomicity(persisted, lost);
  const [one, other] = atomicity?.guardians ?? [];
  const areAlike = inOrder && one?.guards?.source.anchor === other?.guards?.source.anchor;
  return (areAlike || (inOrder && ordering?.rule !== 'RO3') ? atomicity : undefined) ?? ordering ?? atomicity;
}

/** An unlogged store may do its harm through others. It is shown itself, and what it waits for is the commit. */
function blameUnlogged(cause: Cause, steps: Step[]): Cause {
  if (cause.unlogged === undefined) return cause;
  if (cause.kind === 'durability')
    return cause.unpersisted.includes(cause.unlogged) ? cause : { ...cause, unpersisted: [cause.unlogged] };
  const commit = steps.findLastIndex(({ kind, inLibrary }) => kind === 'store' && inLibrary);
  return { ...cause, persisted: cause.unlogged, unpersisted: commit > cause.unlogged ? [commit] : cause.unpersisted };
}

export function describeCause(
  locator: Locator,
  invariants: Invariants,
  shrunk: Cause,
  steps: Step[],
  operationType: string,
  phase?: OpeningPhase,
): Finding {
  const cause = blameUnlogged(shrunk, steps);
  const accessAt = (step: number | undefined): Access | undefined =>
    step === undefined ? undefined : locator.step(steps[step]);
  const unpersisted = uniqueBy(
    cause.unpersisted.map((step) => locator.step(steps[step])),
    formatPlace,
  );
  const persisted = accessAt(cause.persisted);
  const stores = steps as StoreStep[];
  const createsPool = cause.persisted !== undefined && stores[cause.persisted].createsPool === true;
  const flushedInPart = isFlushedInPart(steps, cause.unpersisted[0], cause.persisted);
  const flush = unfencedFlush(steps, cause.unpersisted[0], cause.persisted ?? cause.image.crashPoint);
  const unfenced = flush && locator.step(flush);
  const named = {
    flushedInPart,
    unfenced,
    persisted,
    lost: unpersisted[0],
    unlogged: accessAt(cause.unlogged),
    createsPool,
  };
  const [message, advice] = wordCause(cause, named, operationType, phase);
  const invariant = cause.unpersisted
    .filter((lost) => cause.persisted !== undefined && lost !== cause.persisted)
    .map((lost) =>
      invariantBetween(invariants, stores[cause.persisted ?? lost], stores[lost], cause.kind === 'atomicity'),
    )
    .find(Boolean);
  return {
    id: identify(locator, cause, steps),
    kind: cause.kind,
    message,
    advice,
    persisted: persisted ? [persisted] : [],
    unpersisted,
    invariant: invariant && describeInvariant(locator, invariant),
  };
}
