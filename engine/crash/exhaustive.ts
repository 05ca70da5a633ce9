// Every feasible state of one operation, as Yat tries them.
import { uniformInt } from 'pure-rand/distribution/uniformInt';
import { mersenne } from 'pure-rand/generator/mersenne';
import { groupBy } from '../support/collections';
import { losing, type CrashImage } from './image';
import type { Piece, Simulation } from './simulation';

/** The crash points of an operation, each with its pending pieces by lane. */
export function* pendingLanes(simulation: Simulation): Generator<[crashPoint: number, lanes: Piece[][]]> {
  let pending: Piece[] = [];
  let next = 0;
  for (const crashPoint of [...simulation.crashPoints(), simulation.returned]) {
    while (next < simulation.pieces.length && simulation.pieces[next].step < crashPoint)
      pending.push(simulation.pieces[next++]);
    pending = pending.filter((piece) => simulation.isPending(piece, crashPoint));
    yield [crashPoint, [...groupBy(pending, (piece) => piece.lane).values()]];
  }
}

/** Returns false if a crash point had more than `cap` states, of which a seeded sample was emitted. */
export function everyImage(
  operation: number,
  simulation: Simulation,
  cap: number,
  emit: (image: CrashImage) => void,
): boolean {
  let complete = true;
  for (const [crashPoint, lanes] of pendingLanes(simulation)) {
    // Each lane keeps any number of its pending pieces, from none to all.
    const count = lanes.reduce((product, lane) => product * (lane.length + 1), 1);
    const random = count > cap ? mersenne(Math.imul(operation, 0x10001) + crashPoint) : undefined;
    complete &&= !random;
    for (let state = 0; state < Math.min(count, cap); state++) {
      let digits = state;
      const lost = lanes.flatMap((lane) => {
        const kept = random ? uniformInt(random, 0, lane.length) : digits % (lane.length + 1);
        digits = Math.floor(digits / (lane.length + 1));
        return lane.slice(kept, kept + 1);
      });
      emit(losing(operation, crashPoint, lost));
    }
  }
  return complete;
}
