// The images of one operation that are tried first: those that violate an invariant, and those of program order.
//
// A violated invariant says that one store persisted and another did not, and nothing of the rest. Both extremes are
// tried: nothing else persisted (the paper's image), and everything else did. That keeps the count linear in the stores.
import type { Invariants, LikelyInvariant } from '../invariants/infer';
import { getOrCreate, spread } from '../support/collections';
import type { TracedSite } from '../trace/program';
import { keeping, losing, type CrashImage } from './image';
import type { Piece, Simulation } from './simulation';
import { findViolations, storesOf, type Store } from './violations';

/** A store of up to 64 bytes is torn at every word. */
const MAX_TEARS = 7;

export type Shape =
  'in-order' | 'alone' | 'all-but' | 'torn' | 'unflushed' | 'restart' | 'any' | 'behind' | 'ahead' | 'sample';

export interface Candidate {
  image: CrashImage;
  shape: Shape;
  /** Which part of the store is lost, when not all of it is. */
  part?: number | string;
  /** The step of the store that it was built around. */
  pivot: number;
  invariant?: LikelyInvariant;
}

/** Ways to lose some of a store's pieces and not all: its tails, its first line, and all but its last line. */
function partsOf(pieces: Piece[]): Piece[][] {
  if (pieces.length < 2) return [];
  const tails = spread([...pieces.keys()].slice(1), MAX_TEARS).map((cut) => pieces.slice(cut));
  const [first, last] = [pieces[0].lane, pieces[pieces.length - 1].lane];
  if (first === last) return tails;
  return [...tails, pieces.filter(({ lane }) => lane === first), pieces.filter(({ lane }) => lane !== last)];
}

class GuidedImages {
  private readonly stores: Store[];
  /** For each step, the first crash point after it. */
  private readonly nextCrashPoint: number[] = [];

  constructor(
    private readonly operation: number,
    private readonly simulation: Simulation,
    private readonly invariants: Invariants,
    private readonly emit: (candidate: Candidate) => void,
  ) {
    this.stores = storesOf(simulation, invariants);
    for (const point of simulation.crashPoints())
      while (this.nextCrashPoint.length < point) this.nextCrashPoint.push(point);
  }

  run(): void {
    const atomicity = this.pairGuardians();
    // An operation is all or nothing, so every state that it passes through is suspect, whoever reads it.
    for (const store of this.stores) {
      const image = losing(this.operation, store.index + 1, []);
      this.emit({ image, shape: 'in-order', pivot: store.index, invariant: atomicity.get(store) });
    }
    this.orderingViolations();
    this.splitLines();
    // A library's own dependences are hidden, so its stores count as related to the rest of the operation.
    // So do those of an opening, since invariants cover only the bytes that operations change.
    const relatesAll = this.operation < 0 || this.stores.some(({ step }) => step.inLibrary);
    for (const store of this.stores) {
      if (relatesAll || atomicity.has(store)) this.reorder(store, atomicity.get(store));
      this.tear(store);
    }
    const returns = this.simulation.returnPoints;
    for (const crashPoint of returns.length > 0 ? returns : [this.simulation.returned]) this.afterReturn(crashPoint);
  }

  /** No invariant ties the flag that closes an undo log to the stores that it commits. Losing their whole line passes
   * for a rollback, and losing only its later stores does not. */
  private splitLines(): void {
    this.stores.forEach((guardian, i) => {
      const [store, crashPoint] = [this.stores[i - 1] as Store | undefined, guardian.index + 1];
      const { previous, lane } = store?.pieces[0] ?? {};
      const isGuardian = guardian.cells.some((cell) => cell.guards);
      if (!store || !previous || !isGuardian || lane === guardian.pieces[0].lane) return;
      if (this.simulation.isPending(previous, crashPoint)) this.allBut(store, crashPoint, undefined);
    });
  }

  private pairGuardians(): Map<Store, LikelyInvariant> {
    const guardians = this.stores.filter(({ cells }) => cells.some((cell) => cell.guards));
    const invariants = new Map<Store, LikelyInvariant>();
    guardians.forEach((store, i) => {
      const other = guardians[i + 1 < guardians.length ? i + 1 : Math.max(0, i - 1)];
      const invariant = other === store ? undefined : this.invariants.atomicity(store.step, other.step);
      if (invariant) invariants.set(store, invariant);
    });
    return invariants;
  }

  private orderingViolations(): void {
    const met = new Map<Store, Set<TracedSite>>();
    const overtaking = new Set<Store>();
    findViolations(this.stores, ({ invariant, first, then }) => {
      const crashPoint = this.nextCrashPoint[Math.max(first.index, then.index)];
      if (overtaking.size < overtaking.add(then).size) this.alone(then, then.index + 1, invariant);
      // A store that stays pending through a long loop is lost once for each site that overtakes it, not for each turn.
      const sites = getOrCreate(met, first, () => new Set());
      if (sites.size === sites.add(then.step.point.anchor).size) return;
      this.alone(then, crashPoint, invariant);
      this.allBut(first, crashPoint, invariant);
      this.allBut(first, first.pendingUntil, invariant);
    });
  }

  private reorder(store: Store, invariant: LikelyInvariant | undefined): void {
    this.alone(store, store.index + 1, invariant);
    this.alone(store, store.pendingUntil, invariant);
    this.allBut(store, this.nextCrashPoint[store.index], invariant);
    this.allBut(store, store.pendingUntil, invariant);
  }

  private tear(store: Store): void {
    const crashPoint = store.index + 1;
    for (const [part, lost] of partsOf(this.pendingAt(store, crashPoint)).entries()) {
      this.emit({ image: losing(this.operation, crashPoint, lost), shape: 'torn', part, pivot: store.index });
    }
  }

  private afterReturn(returned: number): void {
    // An operation of a group may have seen what another has yet to commit, with nothing lost at all.
    if (returned < this.simulation.returned)
      this.emit({ image: losing(this.operation, returned, []), shape: 'in-order', pivot: returned - 1 });
    const unflushed = this.stores.filter((store) => this.pendingAt(store, returned).length > 0);
    if (unflushed.length === 0) return;
    this.emit({ image: keeping(this.operation, returned, []), shape: 'unflushed', pivot: unflushed[0].index });
    for (const store of unflushed) this.allBut(store, returned, undefined);
  }

  private pendingAt({ pieces }: Store, crashPoint: number): Piece[] {
    return pieces.filter((piece) => this.simulation.isPending(piece, crashPoint));
  }

  private alone(store: Store, crashPoint: number, invariant: LikelyInvariant | undefined): void {
    const image = keeping(this.operation, Math.max(crashPoint, store.index + 1), this.pendingAt(store, crashPoint));
    this.emit({ image, shape: 'alone', pivot: store.index, invariant });
  }

  private allBut(store: Store, crashPoint: number, invariant: LikelyInvariant | undefined): void {
    const lost = this.pendingAt(store, crashPoint);
    if (lost.length === 0) return;
    this.emit({ image: losing(this.operation, crashPoint, lost), shape: 'all-but', pivot: store.index, invariant });
    // Losing all of a record can pass for a rollback where losing its tail does not.
    for (const [part, pieces] of (store.step.inLibrary ? [] : partsOf(lost)).entries()) {
      this.emit({
        image: losing(this.operation, crashPoint, pieces),
        shape: 'all-but',
        part,
        pivot: store.index,
        invariant,
      });
    }
  }
}

/** May emit the same state more than once. */
export function guidedImages(
  operation: number,
  simulation: Simulation,
  invariants: Invariants,
  emit: (candidate: Candidate) => void,
): void {
  new GuidedImages(operation, simulation, invariants, emit).run();
}
