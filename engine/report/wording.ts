// A bug's message and advice.
import type { Cause } from '../validate/shrink';
import { nameOf } from './locator';
import type { Access, Bug, OpeningPhase } from './types';

type Wording = [message: string, advice: string];

interface Stores {
  persisted?: Access;
  lost: Access;
  unlogged?: Access;
  flushedInPart: boolean;
  /** The flush of the lost store, if only its fence is missing. */
  unfenced?: Access;
  createsPool: boolean;
}

const HOW_TO_LOG = 'to the transaction (TX_ADD, TX_ADD_FIELD or pmemobj_tx_add_range) before this store.';

const CURES: Record<OpeningPhase, string> = {
  creation:
    'Persist the whole new store first, then mark it ready with one 8-byte store, and create it again when the mark is missing.',
  recovery:
    'Make recovery safe to repeat: keep what it works from until its changes have persisted, and write values, not differences.',
};

export function wordUnlogged(store: Access): Wording {
  const name = nameOf(store);
  return store.expression
    ? [`${name} changes in a transaction that has not logged it`, `Add ${name} ${HOW_TO_LOG}`]
    : [`${name} writes memory that its transaction has not logged`, `Add that memory ${HOW_TO_LOG}`];
}

/** Whether a report blames a store that its transaction has not logged. Only its advice says so. */
export function isUnlogged({ advice }: Pick<Bug, 'advice'>): boolean {
  return advice.endsWith(HOW_TO_LOG);
}

/** A flush inside a helper is named by its call in the function of the store. */
function whereIs(flush: Access, store: Access): string {
  const { file, line } =
    [flush, ...flush.callers].find((frame) => frame.file === store.file && frame.function === store.function) ?? flush;
  return file === store.file ? `on line ${line}` : `at ${file}:${line}`;
}

/** The start of a sentence that goes on to say before what. */
function howToPersist({ lost, unfenced, flushedInPart }: Stores): string {
  const name = nameOf(lost);
  if (unfenced) return `The flush of ${name} ${whereIs(unfenced, lost)} is not fenced in time. Add a fence after it,`;
  if (flushedInPart) return `The flush misses part of ${name}: check its address and length. Flush all of it and fence`;
  return `Flush ${name} and fence`;
}

function wordInOperation(cause: Cause, stores: Stores, operationType: string): Wording {
  const lost = nameOf(stores.lost);
  if (stores.unlogged) return wordUnlogged(stores.unlogged);
  if (cause.returned?.sawIt) {
    return [
      `\`${operationType}\` on another thread can return a result that is undone if ${lost} is lost`,
      `Persist ${lost} before other threads can see the change, as before unlocking; or have readers flush and fence what they rely on.`,
    ];
  }
  const cure = howToPersist(stores);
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

/** The last parameter is how the same cause is worded in an operation. */
function wordInOpening(phase: OpeningPhase, cause: Cause, stores: Stores, [message, advice]: Wording): Wording {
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
      `${howToPersist(stores)} before ${phase} ends.`,
    ];
  }
  if (cause.staysWrong)
    return [`recovery cannot run again once it has written ${nameOf(stores.persisted)}`, CURES[phase]];
  const isWindow = cause.kind === 'atomicity' && !cause.unpersisted.includes(cause.persisted ?? -1);
  return [`during ${phase}, ${message}`, isWindow ? CURES[phase] : advice];
}

export function wordCause(cause: Cause, stores: Stores, operationType: string, phase?: OpeningPhase): Wording {
  const usual = wordInOperation(cause, stores, operationType);
  return phase ? wordInOpening(phase, cause, stores, usual) : usual;
}
