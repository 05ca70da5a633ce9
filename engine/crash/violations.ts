// Finds the pairs of stores in an operation that the cache can persist in an order that an invariant forbids.
import type { Cell, OrderingInvariant } from '../invariants/cells';
import type { Invariants } from '../invariants/infer';
import type { StoreStep } from '../trace/steps';
import type { Piece, Simulation } from './simulation';

/** A store that changed memory. */
export interface Store {
  index: number;
  step: StoreStep;
  pieces: Piece[];
  cells: Cell[];
  /** The last crash point at which some of it can be lost. */
  pendingUntil: number;
}

/** `then` can persist while `first` does not, although the invariant wants `first` to. */
export interface Violation {
  invariant: OrderingInvariant;
  first: Store;
  then: Store;
}

export function storesOf(simulation: Simulation, invariants: Invariants): Store[] {
  return simulation.steps.flatMap((step, index) => {
    const pieces = simulation.piecesOf[index];
    if (step.kind !== 'store' || pieces.length === 0) return [];
    const durableAt = pieces.reduce((latest, piece) => Math.max(latest, piece.durableAt), 0);
    const pendingUntil = Math.min(durableAt, simulation.steps.length);
    return { index, step, pieces, cells: invariants.cells.writtenBy(step), pendingUntil };
  });
}

/** Calls `visit` for each key that the maps share, going through the smaller. */
function intersect<A, B>(a: Map<Cell, A> | undefined, b: Map<Cell, B>, visit: (a: A, b: B) => void): void {
  for (const cell of (a && a.size < b.size ? a : a && b)?.keys() ?? []) {
    const [inA, inB] = [a?.get(cell), b.get(cell)];
    if (inA && inB) visit(inA, inB);
  }
}

const sharesOneLane = (a: Store, b: Store): boolean =>
  a.pieces[0].lane === b.pieces[0].lane &&
  a.pieces[0].lane === a.pieces[a.pieces.length - 1].lane &&
  b.pieces[0].lane === b.pieces[b.pieces.length - 1].lane;

/** Pairs each store with the latest pending store to each cell that an invariant relates it to. */
export function findViolations(stores: Store[], visit: (violation: Violation) => void): void {
  const pending = new Map<Cell, Store>();
  const byDeadline = stores.toSorted((a, b) => a.pendingUntil - b.pendingUntil);
  let expired = 0;
  for (const store of stores) {
    for (; byDeadline[expired].pendingUntil <= store.index && expired < stores.length - 1; expired++) {
      for (const cell of byDeadline[expired].cells) if (pending.get(cell) === byDeadline[expired]) pending.delete(cell);
    }
    if (store.pendingUntil <= store.index) continue;
    for (const cell of store.cells) {
      intersect(cell.follows, pending, (invariant, first) => {
        if (!sharesOneLane(first, store)) visit({ invariant, first, then: store });
      });
      intersect(cell.precedes, pending, (invariant, then) => visit({ invariant, first: store, then }));
    }
    for (const cell of store.cells) pending.set(cell, store);
  }
}
