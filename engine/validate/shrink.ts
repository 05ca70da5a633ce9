// A mismatching image -> the least set of persisted and lost stores that still fails.
import { losing, splitPieces, type CrashImage } from '../crash/image';
import type { Piece, Simulation } from '../crash/simulation';
import type { BugKind } from '../report/types';
import { uniqueBy } from '../support/collections';
import type { ReturnStep } from '../trace/steps';

export interface Cause {
  kind: BugKind;
  image: CrashImage;
  /** Steps of the image's operation. A torn store is both persisted and unpersisted. */
  persisted: number | undefined;
  unpersisted: number[];
  /** The store, made by the program inside a libpmemobj transaction, that the transaction does not cover. */
  unlogged: number | undefined;
  /** No later store mends the state. Only a recovery can end so, since an operation's end is its oracle. */
  staysWrong?: boolean;
  /** In a group: the operation whose return makes the loss wrong, and whether the store is another thread's. */
  returned?: { operation: number; sawIt: boolean };
}

type Test<T> = (value: T) => Promise<boolean>;

/** So many values are tried one by one: a window of wrong states is often followed closely by another. */
const LINEAR_STEPS = 8;

/** An index at which `test` holds and just before which it does not, given that it holds for the last value. It walks
 * and then gallops from the start, so it finds a boundary near there. */
async function firstHolding<T>(values: T[], test: Test<T>): Promise<number> {
  let [low, high] = [-1, values.length - 1];
  for (let stride = 1; high - low > 1; stride *= low < LINEAR_STEPS ? 1 : 2) {
    const middle = Math.min(low + stride, Math.floor((low + high) / 2));
    if (await test(values[middle])) high = middle;
    else low = middle;
  }
  return high;
}

/** Drops values, in ever smaller runs, while `test` still holds for the rest. */
async function leastSubset<T>(values: T[], test: Test<T[]>): Promise<T[]> {
  for (let run = Math.ceil(values.length / 2); values.length > 1; run = Math.ceil(run / 2)) {
    for (let start = 0; start < values.length && run < values.length;) {
      const rest = values.toSpliced(start, run);
      if (await test(rest)) values = rest;
      else start += run;
    }
    if (run === 1) break;
  }
  return values;
}

const stepsOf = (pieces: Piece[]): number[] => [...new Set(pieces.map(({ step }) => step))];

/** Stands for the pool as it is once it exists, which unlike the pool before an operation may be wrong already. */
function creationOf({ steps: [first] }: Simulation): Piece | undefined {
  if (first.kind !== 'store' || !first.createsPool) return undefined;
  const nothing = { offset: 0, size: 0, before: 0, after: 0, previous: undefined, next: undefined };
  return { index: -1, step: 0, lane: -1, flushedAt: 0, durableAt: 0, ...nothing };
}

class Shrinker {
  private readonly creation: Piece | undefined;
  /** The last piece of each store. */
  private readonly ends: Piece[];

  constructor(
    private readonly simulation: Simulation,
    private readonly operation: number,
    private readonly fails: Test<CrashImage>,
  ) {
    this.creation = creationOf(simulation);
    this.ends = simulation.piecesOf.flatMap((pieces) => pieces.slice(-1));
    if (this.creation) this.ends.unshift(this.creation);
  }

  async shrink(image: CrashImage): Promise<Cause | undefined> {
    const { persisted, lost } = splitPieces(this.simulation, image);
    const firstsLost = uniqueBy(lost, (piece) => piece.lane);
    const last = persisted.at(-1) ?? this.creation;
    const holes = firstsLost.filter(({ index }) => last && index < last.index);
    const late = await this.lateInGroup(image.crashPoint, firstsLost);
    if (late) return late;
    const isWrongAnyway = last && (await this.fails(this.imageUpTo(last, holes)));
    if (!isWrongAnyway) return image.crashPoint === this.simulation.returned ? this.durability(firstsLost) : undefined;
    return holes.length === 0 || (await this.failsInOrder(last)) ? this.atomicity(last) : this.ordering(last, holes);
  }

  async owesToOrder(image: CrashImage): Promise<boolean> {
    const last = splitPieces(this.simulation, image).persisted.at(-1) ?? this.creation;
    return !last || !(await this.failsInOrder(last));
  }

  /** A crash just after `last` persisted. All before it persisted too, but for the holes and the rest of their lanes. */
  private imageUpTo(last: Piece, holes: Piece[]): CrashImage {
    const unwritten = this.simulation.piecesOf[last.step].filter(({ index }) => index > last.index);
    return losing(this.operation, last.step + 1, [...holes.filter(({ index }) => index < last.index), ...unwritten]);
  }

  private failsInOrder(last: Piece): Promise<boolean> {
    return this.fails(this.imageUpTo(last, []));
  }

  /** A transaction undoes or flushes all that it covers, so what goes wrong in one is blamed on a store that it does not:
   * one of these pieces, or else the latest before them, through which a new object may have become reachable. */
  private unloggedAmong(pieces: Piece[]): number | undefined {
    const is =
      (state: string) =>
      (piece: Piece): boolean =>
        this.simulation.storeOf(piece).transaction === state;
    const covered = pieces.findLast(is('covered'));
    const earlier = covered && this.ends.filter(({ step }) => step < covered.step).findLast(is('unlogged'));
    return (pieces.find(is('unlogged')) ?? earlier)?.step;
  }

  /** Moves each hole to the latest store of its lane whose loss still satisfies `test`. */
  private async narrow(holes: Piece[], before: number, test: Test<Piece[]>): Promise<Piece[]> {
    for (const [i, hole] of holes.entries()) {
      if (this.simulation.storeOf(hole).transaction === 'unlogged') continue;
      const lane: Piece[] = [];
      for (let piece: Piece | undefined = hole; piece && piece.index < before; piece = piece.next) lane.push(piece);
      const starts = uniqueBy(lane, (piece) => piece.step).reverse();
      const others = holes;
      holes = others.with(i, starts[await firstHolding(starts, (piece) => test(others.with(i, piece)))]);
    }
    return holes;
  }

  /** With `mayFailEarlier`, the loss counts whether or not it does harm before the return as well. */
  async durability(lost: Piece[], mayFailEarlier = false, returned = this.simulation.returned): Promise<Cause> {
    const written = this.simulation.pieces.findLastIndex(({ step }) => step < returned) + 1;
    const isOnlyLate: Test<Piece[]> = async (holes) =>
      (await this.fails(losing(this.operation, returned, holes))) &&
      (mayFailEarlier || !(await this.fails(losing(this.operation, returned - 1, holes))));
    const holes = await this.narrow(await leastSubset(lost, isOnlyLate), written, isOnlyLate);
    // A store that is lost after its commit needs a flush or a log of its own: logging another cannot keep it.
    const unlogged = holes.find((hole) => this.simulation.storeOf(hole).transaction === 'unlogged')?.step;
    const image = losing(this.operation, returned, holes);
    return { kind: 'durability', image, persisted: undefined, unpersisted: stepsOf(holes), unlogged };
  }

  /** A state of a group that is right until one of its operations returns, and wrong from then on. */
  private async lateInGroup(crashPoint: number, lost: Piece[]): Promise<Cause | undefined> {
    const returns = this.simulation.returnPoints.filter((point) => point <= crashPoint);
    const failsAt = (point: number, holes: Piece[]): Promise<boolean> =>
      this.fails(losing(this.operation, point, holes));
    const isWrongInOrder = returns.length > 0 && (await failsAt(crashPoint, []));
    for (const point of returns) {
      const holes = isWrongInOrder ? [] : lost.filter(({ step }) => step < point);
      if (!(await failsAt(point, holes)) || (await failsAt(point - 1, holes))) continue;
      const cause = holes.length > 0 ? await this.durability(holes, false, point) : await this.uncommitted(point);
      const { steps } = this.simulation;
      const step = steps[point - 1] as ReturnStep;
      if (!cause) continue;
      const sawIt = steps[cause.unpersisted[0]].thread !== step.thread;
      return { ...cause, returned: { operation: step.operation, sawIt } };
    }
    return undefined;
  }

  /** Nothing is lost, but what the operation returned needs a store that another thread has yet to make. */
  private async uncommitted(returned: number): Promise<Cause | undefined> {
    const later = this.ends.filter(({ step }) => step >= returned);
    const commit = later.at(await firstHolding(later, async (last) => !(await this.failsInOrder(last))));
    const image = losing(this.operation, returned, []);
    return (
      commit && { kind: 'durability', image, persisted: undefined, unpersisted: [commit.step], unlogged: undefined }
    );
  }

  private async ordering(latest: Piece, allHoles: Piece[]): Promise<Cause> {
    const fewHoles = await leastSubset(allHoles, (holes) => this.fails(this.imageUpTo(latest, holes)));
    // Losing a store takes the pool back to an earlier point. If that was wrong already, the cause lies there.
    const [hole] = fewHoles;
    const canTear = this.simulation.storeOf(hole).grain === 'words';
    const earlier = canTear
      ? (this.simulation.pieces[hole.index - 1] ?? this.creation)
      : this.ends.findLast(({ step }) => step < hole.step);
    if (earlier && (await this.failsInOrder(earlier))) return this.atomicity(earlier);

    const after = fewHoles[fewHoles.length - 1].index;
    let candidates = [...this.ends.filter(({ index }) => index > after && index < latest.index), latest];
    const failsWithHoles: Test<Piece> = (last) => this.fails(this.imageUpTo(last, fewHoles));
    candidates = candidates.slice(await firstHolding(candidates, failsWithHoles));
    const [trigger] = candidates;
    // No store may show before its transaction commits, whatever else was lost.
    const unloggedStore = this.simulation.storeOf(trigger).transaction && this.unloggedAmong([...fewHoles, trigger]);
    if (unloggedStore !== undefined) {
      const image = this.imageUpTo(trigger, fewHoles);
      return {
        kind: 'atomicity',
        image,
        persisted: trigger.step,
        unpersisted: stepsOf(fewHoles),
        unlogged: unloggedStore,
      };
    }
    // Where program order is wrong too, that is another bug; this one shows once program order is right again.
    const soonest = candidates[await firstHolding(candidates, async (last) => !(await this.failsInOrder(last)))];
    const last = (await failsWithHoles(soonest)) ? soonest : latest;

    const holes = await this.narrow(fewHoles, last.index, (trial) => this.fails(this.imageUpTo(last, trial)));
    const isTorn = holes.every(({ step }) => step === last.step);
    const unlogged = this.unloggedAmong(holes);
    const cause = { image: this.imageUpTo(last, holes), unpersisted: stepsOf(holes), unlogged };
    // What overtook an unlogged store is the commit, which the program cannot change: the store is simply lost.
    if (unlogged !== undefined && this.simulation.storeOf(last).inLibrary)
      return { ...cause, kind: 'durability', persisted: undefined };
    return { ...cause, kind: isTorn ? 'atomicity' : 'ordering', persisted: last.step };
  }

  /** `inside` lies in a window of states that are wrong in program order. Finds the stores that open and close it. */
  private async atomicity(inside: Piece): Promise<Cause> {
    const own = this.ends.findIndex(({ step }) => step === inside.step);
    const passes: Test<Piece | undefined> = async (last) => !last || !(await this.failsInOrder(last));
    const earlier = [...this.ends.slice(0, own).reverse(), undefined];
    const opening = own - (await firstHolding(earlier, passes));
    const closing = own + (await firstHolding(this.ends.slice(own), passes));
    const opener = this.ends[opening];
    // Another thread may have opened a window of its own meanwhile.
    const threadOf = (piece: Piece): number | undefined => this.simulation.storeOf(piece).thread;
    const ownEnds = this.ends.slice(opening + 1, closing + 1).filter((end) => threadOf(end) === threadOf(opener));
    const closer = ownEnds.at(-1) ?? this.ends[closing];
    return {
      kind: 'atomicity',
      image: this.imageUpTo(opener === closer ? inside : opener, []),
      persisted: opener.step,
      unpersisted: [closer.step],
      unlogged: this.unloggedAmong([opener]),
      ...(this.operation < 0 && !(await passes(closer)) && { staysWrong: true }),
    };
  }
}

/** Undefined if the image does not fail again. */
export function shrink(simulation: Simulation, image: CrashImage, fails: Test<CrashImage>): Promise<Cause | undefined> {
  return new Shrinker(simulation, image.operation, fails).shrink(image);
}

/** For an image in which stores of the creation are lost after an operation has returned. */
export function shrinkLateLoss(simulation: Simulation, image: CrashImage, fails: Test<CrashImage>): Promise<Cause> {
  const lost = uniqueBy(splitPieces(simulation, image).lost, (piece) => piece.lane);
  return new Shrinker(simulation, image.operation, fails).durability(lost, true);
}

/** Whether a mismatching image would pass had no store been overtaken. */
export function owesToOrder(simulation: Simulation, image: CrashImage, fails: Test<CrashImage>): Promise<boolean> {
  return new Shrinker(simulation, image.operation, fails).owesToOrder(image);
}
