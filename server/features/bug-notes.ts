// Words a bug for each of its stores, and for the related locations that explain it.
import { describeWitness } from '../../engine/index';
import type { Access, Bug, Invariant, Location } from '../protocol';
import { nameOf } from '../wording';

export interface Note {
  at: Location;
  message: string;
}

/** The first store carries the bug's own message; the others say what part they play in it. */
export function storesOf(bug: Bug): { store: Access; message: string }[] {
  const { persisted, unpersisted } = bug;
  const partOf = (store: Access): string => {
    const name = nameOf(store, 'This store');
    if (persisted.includes(store))
      return `${name} can persist while ${nameOf(unpersisted[0], 'another store')} is lost`;
    if (persisted.length === 0) return `${name} may still be in the cache when the operation returns`;
    return `${name} can be lost although ${nameOf(persisted[0], 'another store')} has persisted`;
  };
  return [...persisted, ...unpersisted].map((store, position) => ({
    store,
    message: position === 0 ? `${bug.message}\n${describeWitness(bug.witness)}\n${bug.advice}` : partOf(store),
  }));
}

export function invariantNotes({ rule, description, dependences }: Invariant): Note[] {
  return dependences.flatMap(({ source, dependent, dependentIs }) => [
    { at: source, message: `${description} (${rule})` },
    { at: dependent, message: `this ${dependentIs} depends on the read of ${nameOf(source, 'NVM')}` },
  ]);
}

export function bugNotes(bug: Bug, shown: Access): Note[] {
  const { crashPoint, operation, crashIn, returned, mismatch } = bug.witness;
  const others = (stores: Access[], fate: string): Note[] =>
    stores.filter((store) => store !== shown).map((at) => ({ at, message: `${nameOf(at, 'this store')} ${fate}` }));
  const when = returned ? 'once the operation has returned' : 'in the operation';
  const crash =
    crashIn === 'recovery'
      ? `the second crash comes after this, in the recovery from one ${returned ? 'after' : 'in'} \`${operation.text}\``
      : `the crash comes after this, ${operation.number === 0 ? 'in creation' : `${when} \`${operation.text}\``}`;
  const callers = shown.callers.map((at) => ({ at, message: `called from \`${at.function}\`` }));
  const restart = mismatch.readBack === 'after-restart' ? 'a second restart' : bug.restart ? 'the restart' : 'recovery';
  const failure =
    mismatch.stack?.slice(0, 1).map((at) => ({ at, message: `after ${restart}, ${mismatch.cause} here` })) ?? [];
  if (bug.restart) {
    const moment = operation.number === 0 ? 'the pool is created' : `\`${operation.text}\` has returned`;
    const causes = bug.restart.notes.map(({ location, message }) => ({ at: location, message }));
    return [
      ...causes,
      { at: crashPoint, message: `the restart comes after this, once ${moment}` },
      ...failure,
      ...callers,
    ];
  }
  return [
    ...others(bug.persisted, 'has persisted'),
    ...others(bug.unpersisted, 'is lost'),
    ...(bug.invariant ? invariantNotes(bug.invariant) : []),
    { at: crashPoint, message: crash },
    ...failure,
    ...callers,
  ];
}
