// Why a clean restart changes an output -> what a bug report says of it.
import { digest } from '../support/files';
import type { Point } from '../trace/program';
import type { RestartBlame } from '../validate/restart-cause';
import type { Finding } from './findings';
import type { Links } from './links';
import { nameOf, roleOf, type Locator } from './locator';
import type { Access, RestartCause, RestartFault } from './types';

const MASK = 'If the output may rightly change at a restart, name it in "mask" in witcher.json.';

export interface RestartContext {
  /** The last store before the restart, for when nothing better is known. */
  lastStore: Point;
  /** The type of the operation that shows the difference, unless recovery itself fails. */
  shownBy: string | undefined;
  /** What the driver's programs must do to survive a restart. */
  advice: string;
}

function word(cause: RestartCause, place: Access, { shownBy, advice }: RestartContext): [string, string] {
  const name = nameOf(place);
  const subject = shownBy === undefined ? 'recovery' : `\`${shownBy}\``;
  switch (cause) {
    case 'volatile':
      return [
        `${name} lives outside the pool, and a clean restart does not bring it back`,
        `Keep ${name} in the pool and persist it, or have recovery work it out from what is there. ${MASK}`,
      ];
    case 'recovery':
      return [
        `recovery's store ${place.expression ? `to ${name}` : 'here'} changes what ${subject} returns after a clean restart`,
        `${advice} ${MASK}`,
      ];
    case 'freed':
      return [
        `${subject} reads ${nameOf(place, 'value')} from an object that has been freed`,
        'Read what you need before you free the object. A restart changes which block the allocator reuses next.',
      ];
    case 'fails':
      return [`${subject} fails here after a clean restart`, advice];
    case 'unknown':
      return [`a clean restart changes what ${subject} does`, `${advice} ${MASK}`];
  }
}

export function describeRestart(locator: Locator, blame: RestartBlame, context: RestartContext): Finding {
  const isPlaced = (blame.point?.frames().length ?? 0) > 0;
  const [cause, point] = isPlaced && blame.point ? [blame.cause, blame.point] : ['unknown' as const, context.lastStore];
  const place = locator.access(point, roleOf(point));
  const others: [Point | undefined, string][] = [
    [blame.readAt, 'this reads another value after the restart'],
    [blame.recoveredAt, 'recovery writes it here'],
    [blame.suspect, 'what this writes is not the same after the restart, which may be the cause'],
    [blame.freedAt, 'it was freed here'],
  ];
  const notes: RestartFault['notes'] = others.flatMap(([other, message]) =>
    other?.frames().length ? { location: locator.access(other, roleOf(other)), message } : [],
  );
  const [message, advice] = word(cause, place, context);
  const fingerprints = point
    .frames()
    .slice(0, 1)
    .map((frame) => locator.fingerprint(frame));
  const id = digest('restart', cause, cause === 'unknown' ? context.shownBy : fingerprints).slice(0, 8);
  return { id, kind: 'durability', message, advice, persisted: [], unpersisted: [place], restart: { cause, notes } };
}

/** A difference that could not be placed is taken for a further effect of one that could. */
export function restartLinks({ restart }: Finding): Links {
  const isPlaced = restart?.cause !== 'unknown';
  return { is: isPlaced ? ['restart'] : [], curedBy: isPlaced ? [] : ['restart'], overlaps: [] };
}
