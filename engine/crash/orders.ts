// What a crash in a group may leave: any of the operations in flight, in any order that real time allows.
import type { ThreadRef } from '../report/types';
import type { Group, Member } from '../trace/steps';

/** One that has begun with no step since might as well not have. */
export function progressOf({ beganAt, returnedAt }: Member, crashPoint: number): ThreadRef['progress'] {
  return returnedAt < crashPoint ? 'returned' : beganAt < crashPoint ? 'running' : 'not-begun';
}

/** Equal for crash points at which the same operations have begun and the same have returned. */
export function progressCount({ members }: Group, crashPoint: number): number {
  return members.reduce(
    (sum, { beganAt, returnedAt }) => sum + Number(beganAt < crashPoint) + Number(returnedAt < crashPoint),
    0,
  );
}

/** Every sequence of distinct values in which each follows all that `precede` it, from the empty one on. */
export function orderedSubsets<T>(values: T[], precedes: (earlier: T, later: T) => boolean): T[][] {
  const extend = (order: T[], rest: T[]): T[][] => [
    order,
    ...rest.flatMap((value, i) =>
      rest.some((other) => other !== value && precedes(other, value))
        ? []
        : extend([...order, value], rest.toSpliced(i, 1)),
    ),
  ];
  return extend([], values);
}

/** An operation that has returned is in each, and comes before those that began after that. */
export function ordersAt({ members }: Group, crashPoint: number): Member[][] {
  const begun = members.filter((member) => progressOf(member, crashPoint) !== 'not-begun');
  const returned = members.filter((member) => progressOf(member, crashPoint) === 'returned');
  return orderedSubsets(begun, (earlier, later) => earlier.returnedAt < later.beganAt).filter((order) =>
    returned.every((member) => order.includes(member)),
  );
}
