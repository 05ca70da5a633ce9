// A cause -> what a bug report says of it: its identity, its stores, its message and its invariant.

import type { Invariants, LikelyInvariant } from '../invariants/infer';
import { uniqueBy } from '../support/collections';
import { digest } from '../support/files';
import { formatPlace } from '../support/location';
import type { Step, StoreStep } from '../trace/steps';
import type { Cause } from '../validate/shrink';
import { loneFrames, ownFrames, windowFrames } from './frames';
import { describeInvariant } from './invariant-text';
import { nameOf, type Locator } from './locator';
import { wordOpening, type Wording } from './opening-wording';
import { isFlushedInPart, unfencedFlush } from './short-flush';
import type { Access, Bug, OpeningPhase } from './types';

export type Finding = Pick<Bug, 'id' | 'kind' | 'message' | 'advice' | 'persisted' | 'unpersisted' | 'invariant'>;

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

export function wordUnlogged(store: Access): Wording {
  const name = nameOf(store);
  const how = 'to the transaction (TX_ADD, TX_ADD_FIELD or pmemobj_tx_add_range) before this store.';
  return store.expression
    ? [`${name} changes in a transaction that has not logged it`, `Add ${name} ${how}`]
    : [`${name} writes memory that its transaction has not logged`, `Add that memory ${how}`];
}

/** A flush inside a helper is named by its call in the function of the store. */
function whereIs(flush: Access, store: Access): string {
  const { file, line } =
    [flush, ...flush.callers].find((frame) => frame.file === store.file && frame.function === store.function) ?? flush;
  return file === store.file ? `on line ${line}` : `at ${file}:${line}`;
}

function word(
  cause: Cause,
  stores: { persisted?: Access; lost: Access; unlogged?: Access; flushedInPart: boolean; unfenced?: Access },
  operationType: string,
): Wording {
  const lost = nameOf(stores.lost);
  if (stores.unlogged) return wordUnlogged(stores.unlogged);
  if (cause.returned?.sawIt) {
    return [
      `\`${operationType}\` on another thread can return a result that is undone if ${lost} is lost`,
      `Persist ${lost} before other threads can see the change, as before unlocking; or have readers flush and fence what they rely on.`,
    ];
  }
  const flush = stores.flushedInPart
    ? `The flush misses part of ${lost}: check its address and length. Flush all of it`
    : `Flush ${lost}`;
  const cure = stores.unfenced
    ? `The flush of ${lost} ${whereIs(stores.unfenced, stores.lost)} is not fenced in time. Add a fence after it,`
    : `${flush} and fence`;
  if (!stores.persisted) {
    return [`${lost} can be lost after \`${operationType}\` has returned`, `${cure} before returning.`];
  }
  const persisted = nameOf(stores.persisted);
  if (cause.kind === 'ordering') {
    return [`${persisted} can persist before ${lost}`, `${cure} before writing ${persisted}.`];
  }
  if (cause.unpersisted.includes(cause.persisted ?? -1)) {
    return [
      `${persisted} can be torn: only 8 aligned bytes persist at once`,
      'Write a copy, persist it, and switch to it with one 8-byte store; or protect it with a log or a checksum.',
    ];
  }
  const pair = persisted === lost ? `two stores to ${lost}` : `${persisted} and ${lost}`;
  return [
    `${pair} must change together, but a crash can come between them`,
    'No flush or fence cures this: order the stores so that one 8-byte store commits them, or use a log or a transaction.',
  ];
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
  const usual = word(cause, named, operationType);
  const [message, advice] = phase ? wordOpening(phase, cause, named, usual) : usual;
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
