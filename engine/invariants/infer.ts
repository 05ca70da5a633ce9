// The PPDG's edges -> likely invariants, by the paper's rules.
//
//   RO1  a store's value or address comes from X        X persists before it
//   RO2  a store is made only for some values of X      X persists before it
//   RO3  Y is read only for some values of X            Y persists before X is written; X is a guardian
//   RA1  two guardians                                  they persist together
//
// RO3 also takes a read whose address comes from X: a pointer guards what it points to, tested for null or not.
import { getOrCreate } from '../support/collections';
import type { Point, TracedSite } from '../trace/program';
import type { Recording } from '../trace/recording';
import type { StoreStep } from '../trace/steps';
import { Cells, type Cell, type Edge, type OrderingInvariant } from './cells';
import { traceDependences } from './dependences';
import type { Source } from './labels';

const EXAMPLES_A_SITE = 4;

export interface AtomicityInvariant {
  rule: 'RA1';
  guardians: [Cell, Cell];
}

export type LikelyInvariant = OrderingInvariant | AtomicityInvariant;

export interface LoadSite {
  point: Point;
  /** How many times the operations ran it. */
  count: number;
  /** Some of the invariants inferred from it, no two with the same other site. */
  examples: OrderingInvariant[];
}

/** The plainest guarded read stands in the function of its test. One turn of a loop guarding the next shows nothing. */
function clarity({ source, dependent }: Edge): number {
  if (source.anchor === dependent.anchor) return 0;
  return source.caller === dependent.caller ? 2 : 1;
}

export class Invariants {
  readonly cells: Cells;
  readonly loads = new Map<TracedSite, LoadSite>();
  orderingCount = 0;

  constructor(private readonly recording: Recording) {
    this.cells = new Cells(recording);
  }

  /** Infers from the run's own trace, or from that of a recovery. */
  learnFrom(file: string, inRecovery: boolean): void {
    traceDependences(file, this.recording.program, this.cells, (kind, cell, point, sources, inOperation) => {
      if (kind === 'load' && inOperation) this.loadSite(point).count++;
      if (!cell) return;
      for (const source of sources) {
        const overlaps =
          source.cell.offset < cell.offset + cell.size && cell.offset < source.cell.offset + source.cell.size;
        if (overlaps) continue;
        if (kind === 'load') this.add('RO3', cell, source.cell, source, point, inRecovery);
        else this.add(source.isControl ? 'RO2' : 'RO1', source.cell, cell, source, point, inRecovery);
      }
    });
  }

  /** The invariant that wants what `first` wrote to persist before `then` is made. */
  ordering(first: StoreStep, then: StoreStep): OrderingInvariant | undefined {
    const later = this.cells.writtenBy(then);
    const found = this.cells
      .writtenBy(first)
      .flatMap((cell) => later.flatMap((other) => cell.precedes?.get(other) ?? []));
    return found.find(({ rule }) => rule === 'RO3') ?? found.at(0);
  }

  atomicity(one: StoreStep, other: StoreStep): AtomicityInvariant | undefined {
    const first = this.guardianOf(one);
    const second = this.cells.writtenBy(other).findLast((cell) => cell.guards && cell !== first);
    return first && second ? { rule: 'RA1', guardians: [first, second] } : undefined;
  }

  guardianOf(store: StoreStep): Cell | undefined {
    return this.cells.writtenBy(store).find((cell) => cell.guards);
  }

  /** RA1 holds for any two guardians. Counted are the pairs that some operation writes one after the other. */
  countAtomicity(): number {
    const pairs = new Map<Cell, Set<Cell>>();
    for (const { steps } of this.recording.operations) {
      const guardians = steps.flatMap((step) => (step.kind === 'store' && this.guardianOf(step)) || []);
      for (let i = 1; i < guardians.length; i++) {
        const [a, b] = [guardians[i - 1], guardians[i]];
        if (a !== b && !pairs.get(b)?.has(a)) getOrCreate(pairs, a, () => new Set()).add(b);
      }
    }
    return [...pairs.values()].reduce((sum, others) => sum + others.size, 0);
  }

  private loadSite(point: Point): LoadSite {
    return getOrCreate(this.loads, point.anchor, () => ({ point, count: 0, examples: [] }));
  }

  private add(
    rule: OrderingInvariant['rule'],
    first: Cell,
    then: Cell,
    source: Source,
    dependent: Point,
    inRecovery: boolean,
  ): void {
    const known = first.precedes?.get(then);
    // A guarded read is the plainest evidence, so it replaces any other.
    if (known && (known.rule === 'RO3' || rule !== 'RO3')) return;
    const kind: Edge['kind'] = source.isControl ? 'control' : 'data';
    const invariant = { rule, first, then, kind, source: source.point, dependent, inRecovery };
    (first.precedes ??= new Map()).set(then, invariant);
    (then.follows ??= new Map()).set(first, invariant);
    if (rule === 'RO3' && (!then.guards || clarity(invariant) > clarity(then.guards))) then.guards = invariant;
    if (!known) this.orderingCount++;
    this.keepExample(source.point, invariant);
    if (rule === 'RO3') this.keepExample(dependent, invariant);
  }

  private keepExample(load: Point, invariant: OrderingInvariant): void {
    const { examples } = this.loadSite(load);
    const isLike = ({ source, dependent }: OrderingInvariant): boolean =>
      source.anchor === invariant.source.anchor && dependent.anchor === invariant.dependent.anchor;
    if (examples.length < EXAMPLES_A_SITE && !examples.some(isLike)) examples.push(invariant);
  }
}
