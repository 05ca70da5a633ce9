// A group that has no order -> what a report says of it.
import { uniqueBy } from '../support/collections';
import { digest } from '../support/files';
import type { Point } from '../trace/program';
import { lineStarts, operationsOf, type Seating } from '../trace/seating';
import type { Conflict, Touch } from '../trace/sharing';
import type { Disorder } from '../validate/linearize';
import { compare } from '../validate/oracles';
import { decodeOutput } from '../validate/wording';
import { nameOf, roleOf, type Locator, type Role } from './locator';
import { describeOutputs, operationRef } from './mismatch';
import type { ConcurrencyFault, Mismatch, ThreadAccess, ThreadRef } from './types';

export interface RawFault extends Disorder {
  /** As far as it takes to show the fault. */
  seating: Seating;
}

export function mismatchOf({ seating, line, observed, alternatives }: RawFault): Mismatch {
  const oracles = alternatives.map((outcome) => ({ ...outcome, name: 'ordered' as const }));
  const { verdict: symptom = 'wrong-output', at, fitted } = compare(observed, oracles);
  const operations = operationsOf(seating);
  const index = lineStarts(seating)[line] + at;
  const operation = index < operations.length ? operationRef(operations, index) : undefined;
  const { ending } = observed;
  const { actual, expected } = describeOutputs(observed, fitted, at);
  if (symptom === 'wrong-output' || ending.kind === 'finished') return { symptom, operation, actual, expected };
  // Inside the group, it is not one operation that fails.
  return { symptom, cause: ending.cause, ...(at === 0 ? { expected: [] } : { operation, expected }) };
}

export function threadsOf({ seating, line, observed }: RawFault): ThreadRef[] {
  const first = lineStarts(seating)[line];
  const operations = operationsOf(seating);
  return seating.lines[line]
    .map(({ thread }, i): ThreadRef => {
      const output = observed.outputs.at(i);
      const operation = operationRef(operations, first + i);
      return output === undefined
        ? { thread: thread + 1, operation, progress: 'running' }
        : { thread: thread + 1, operation, progress: 'returned', output: decodeOutput(output) };
    })
    .sort((a, b) => a.thread - b.thread);
}

/** Conflicts that all go one way have an order. The first that goes against an earlier one is where it is lost. */
function firstTurning(conflicts: Conflict[], onOneWord: boolean): Conflict | undefined {
  const ways = new Set<string>();
  return conflicts.find(({ earlier, later, word }) => {
    const where = onOneWord ? word : '';
    ways.add(`${earlier.thread} ${later.thread} ${where}`);
    return ways.has(`${later.thread} ${earlier.thread} ${where}`);
  });
}

function tellingConflict(conflicts: Conflict[]): Conflict | undefined {
  const plain = conflicts.filter(({ isAtomic }) => !isAtomic);
  return (
    firstTurning(plain, true) ??
    firstTurning(plain, false) ??
    firstTurning(conflicts, false) ??
    [...plain, ...conflicts].find(({ overlaps }) => overlaps)
  );
}

interface Place {
  thread: number;
  point: Point;
  role: Role;
}

const placeOf = ({ thread, point, isStore }: Touch): Place => ({ thread, point, role: isStore ? 'store' : 'load' });

/** Where the threads stood when the run ended in their group, or else two accesses that raced, a store first. */
function placesOf({ sharing, observed }: RawFault): Place[] {
  const timings = [...(sharing?.timings ?? [])];
  const conflict = observed.outputs.length > 0 ? tellingConflict(sharing?.conflicts ?? []) : undefined;
  if (conflict) {
    const { earlier, later } = conflict;
    return (later.isStore ? [later, earlier] : [earlier, later]).map(placeOf);
  }
  const unfinished = timings.filter(([, { returned }]) => returned === Infinity);
  return (unfinished.length > 0 ? unfinished : timings)
    .sort(([, a], [, b]) => b.lastEvent - a.lastEvent)
    .flatMap(([thread, { lastPoint: point }]) => (point ? { thread, point, role: roleOf(point) } : []));
}

function accessAt(locator: Locator, { thread, point, role }: Place): ThreadAccess {
  return { ...locator.access(point, role), thread: thread + 1, role };
}

/** The accesses of every conflict in their order, then where each thread stood that never returned. */
export function sharedAccesses(locator: Locator, { sharing }: RawFault): ThreadAccess[] {
  if (!sharing) return [];
  const touches = new Set(sharing.conflicts.flatMap(({ earlier, later }) => [earlier, later]));
  const shared = [...touches].sort((a, b) => a.event - b.event).map(placeOf);
  const stopped = [...sharing.timings]
    .sort(([, a], [, b]) => a.lastEvent - b.lastEvent)
    .flatMap(([thread, { returned, lastPoint: point }]) =>
      point && returned === Infinity ? { thread, point, role: 'call' as const } : [],
    );
  return [...shared, ...stopped].map((place) => accessAt(locator, place));
}

function describeFault(locator: Locator, fault: RawFault): ConcurrencyFault {
  const places = placesOf(fault);
  const accesses = places.map((place) => accessAt(locator, place));
  const mismatch = mismatchOf(fault);
  const isRace = mismatch.operation !== undefined && accesses.at(0)?.role === 'store';
  const message = isRace
    ? `threads race on ${nameOf(accesses[0], 'value')}, with a result that no order of their operations gives`
    : `operations ${mismatch.symptom === 'hang' ? 'hang' : 'go wrong'} on threads, and not one after another`;
  // A store takes part in many races, and a deadlock is the same whichever thread closed it.
  const named = (mismatch.symptom === 'hang' && !isRace ? places : places.slice(0, 1)).flatMap(({ point }) =>
    point.frames().slice(0, 1),
  );
  const fingerprints = [...new Set(named.map((frame) => JSON.stringify(locator.fingerprint(frame))))].sort();
  return {
    id: digest('concurrency', fingerprints).slice(0, 8),
    symptom: mismatch.symptom,
    message,
    advice: 'This needs no crash, and no flush cures it: check the locks and atomic operations around these places.',
    accesses,
    threads: threadsOf(fault),
    mismatch,
  };
}

/** The first of each ID. */
export function describeFaults(locator: Locator, faults: RawFault[]): { fault: ConcurrencyFault; raw: RawFault }[] {
  return uniqueBy(
    faults.map((raw) => ({ fault: describeFault(locator, raw), raw })),
    ({ fault }) => fault.id,
  );
}
