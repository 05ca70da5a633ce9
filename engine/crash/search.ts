// The feasible states of one operation, whatever the invariants say of them.
//
// At a crash point each lane keeps any number of its pending pieces, from none to all. Where that gives few states,
// all are tried. Elsewhere: most bugs need one lane out of step with the rest, so each is tried alone behind and alone
// ahead, and then a seeded sample.
import { uniformInt } from 'pure-rand/distribution/uniformInt';
import { xoroshiro128plus } from 'pure-rand/generator/xoroshiro128plus';
import { getOrCreate, groupBy, spread } from '../support/collections';
import type { Candidate } from './guided';
import { keeping, losing } from './image';
import type { Piece, Simulation } from './simulation';

/** A lane that is out of step is cut at so many places. */
const CUTS_A_LANE = 8;
/** A count of states stops here, so that it stays a number that JSON can hold. */
export const MAX_STATES = 1e300;

export interface SearchLimits {
  /** A crash point with at most so many states has them all tried. */
  depth: number;
  /** The size of the sample at any other. */
  sample: number;
  /** How many images a loop may make at one site of one operation. */
  imagesASite: number;
}

export interface SearchTally {
  crashPoints: number;
  /** Those with more states than the depth. */
  sampledCrashPoints: number;
  /** Images that the search would have made, but for the thinning of loops. */
  thinnedImages: number;
  /** About how many feasible states were not made into images. */
  untriedStates: number;
}

export const emptyTally = (): SearchTally => ({
  crashPoints: 0,
  sampledCrashPoints: 0,
  thinnedImages: 0,
  untriedStates: 0,
});

interface CrashPoint {
  point: number;
  /** How many states it has, and how many of those the crash point before it lacks. */
  states: number;
  newStates: number;
  /** How many ways there are to cut one lane. */
  cuts: number;
  /** The pending pieces by lane. Valid until the next crash point is asked for. */
  lanes: Map<number, Piece[]>;
}

/** Takes time for the pieces that change, and none for those that stay pending through a long loop. */
function* crashPointsOf(simulation: Simulation): Generator<CrashPoint> {
  const { pieces, returned } = simulation;
  const byDeadline = pieces.toSorted((a, b) => Math.sign(a.durableAt - b.durableAt) || 0);
  const lanes = new Map<number, Piece[]>();
  let [written, durable, logarithm, cuts] = [0, 0, 0, 0];
  const noteLength = (from: number, to: number): void => {
    logarithm += Math.log((to + 1) / (from + 1));
    cuts += Math.min(to, CUTS_A_LANE) - Math.min(from, CUTS_A_LANE);
  };
  const count = (): number => Math.round(Math.min(MAX_STATES, Math.exp(logarithm)));
  for (const point of [...simulation.crashPoints(), returned]) {
    const from = durable;
    while (byDeadline[durable]?.durableAt < point) durable++;
    const settled = byDeadline.slice(from, durable).filter(({ index }) => index < written);
    for (const lane of new Set(settled.map((piece) => piece.lane))) {
      const old = lanes.get(lane) ?? [];
      const left = old.filter(({ durableAt }) => durableAt >= point);
      noteLength(old.length, left.length);
      if (left.length > 0) lanes.set(lane, left);
      else lanes.delete(lane);
    }
    const oldStates = point === returned ? 0 : count();
    for (; pieces[written]?.step < point; written++) {
      if (pieces[written].durableAt < point) continue;
      const length = getOrCreate(lanes, pieces[written].lane, () => []).push(pieces[written]);
      noteLength(length - 1, length);
    }
    const states = count();
    yield { point, states, newStates: states === MAX_STATES ? states : states - oldStates, cuts, lanes };
  }
}

class Search {
  constructor(
    private readonly operation: number,
    private readonly simulation: Simulation,
    private readonly keys: number[],
    private readonly limits: SearchLimits,
    private readonly emit: (candidate: Candidate) => void,
  ) {}

  run(tally: SearchTally, madeAlready: number): void {
    const chosen = this.thinLoops();
    for (const crash of crashPointsOf(this.simulation)) {
      const isSmall = crash.states <= this.limits.depth;
      const wanted = this.imagesAt(crash);
      const made = !chosen.has(crash.point)
        ? 0
        : isSmall
          ? this.everyState(crash)
          : this.outOfStep(crash) + this.sample(crash);
      tally.crashPoints++;
      tally.sampledCrashPoints += Number(!isSmall);
      if (!isSmall) tally.thinnedImages += wanted - made;
      // A loop's turns each have few states, and the images made before the search hold about one of each.
      const left = Math.max(0, crash.newStates - made);
      const covered = isSmall ? Math.min(left, madeAlready) : 0;
      madeAlready -= covered;
      if (isSmall) tally.thinnedImages += left - covered;
      tally.untriedStates = Math.min(MAX_STATES, tally.untriedStates + left - covered);
    }
  }

  private imagesAt({ states, cuts }: CrashPoint): number {
    return states <= this.limits.depth ? states : 2 * cuts + this.limits.sample;
  }

  /** The crash points to search: of those after one site, as many as its share of images allows. */
  private thinLoops(): Set<number> {
    const all: { point: number; images: number }[] = [];
    for (const crash of crashPointsOf(this.simulation)) all.push({ point: crash.point, images: this.imagesAt(crash) });
    const chosen = [...groupBy(all, ({ point }) => this.keys[point - 1]).values()].flatMap((turns) => {
      const share = this.limits.imagesASite / turns.reduce((sum, { images }) => sum + images, 0);
      return spread(turns, Math.max(2, Math.floor(share * turns.length)));
    });
    return new Set(chosen.map(({ point }) => point));
  }

  /** `kept` says how many pieces of each lane persisted. An image belongs to the last store among them. */
  private emitState(point: number, lanes: Piece[][], kept: number[], shape: 'any' | 'sample'): void {
    const lost = lanes.flatMap((lane, i) => lane.slice(kept[i], kept[i] + 1));
    const latest = lanes.reduce((step, lane, i) => Math.max(step, lane[kept[i] - 1]?.step ?? -1), -1);
    const first = lanes.at(0)?.[0].step ?? Math.max(0, Math.min(point, this.keys.length) - 1);
    const pivot = shape === 'any' && latest >= 0 ? latest : first;
    const part = shape === 'any' ? [...new Set(lost.map((piece) => this.nameOf(piece)))].sort().join() : '';
    this.emit({ image: losing(this.operation, point, lost), shape, part, pivot });
  }

  private nameOf(piece: Piece): string {
    return `${this.keys[piece.step]}${this.simulation.piecesOf[piece.step][0] === piece ? '' : ' in part'}`;
  }

  private everyState({ point, states, lanes: byLine }: CrashPoint): number {
    const lanes = [...byLine.values()];
    for (let state = 0; state < states; state++) {
      let digits = state;
      const kept = lanes.map(({ length }) => {
        const digit = digits % (length + 1);
        digits = (digits - digit) / (length + 1);
        return digit;
      });
      this.emitState(point, lanes, kept, 'any');
    }
    return states;
  }

  private outOfStep({ point, lanes }: CrashPoint): number {
    const { operation } = this;
    const all = [...lanes.values()].flatMap((lane) => spread(lane, CUTS_A_LANE));
    const cuts = spread(all, this.limits.imagesASite / 2);
    for (const piece of cuts) {
      const about = { part: this.nameOf(piece), pivot: piece.step };
      this.emit({ image: losing(operation, point, [piece]), shape: 'behind', ...about });
      this.emit({ image: keeping(operation, point, [piece]), shape: 'ahead', ...about });
    }
    return 2 * cuts.length;
  }

  private sample({ point, lanes: byLine }: CrashPoint): number {
    const lanes = [...byLine.values()];
    const random = xoroshiro128plus(Math.imul(this.operation, 0x9e3779b1) ^ Math.imul(point, 0x85ebca6b));
    for (let i = 0; i < this.limits.sample; i++) {
      const kept = lanes.map(({ length }) => uniformInt(random, 0, length));
      this.emitState(point, lanes, kept, 'sample');
    }
    return this.limits.sample;
  }
}

/** May emit the same state more than once. `keys` name the sites of the steps, and `madeAlready` counts the
 * operation's images from elsewhere. */
export function searchImages(
  operation: number,
  simulation: Simulation,
  keys: number[],
  limits: SearchLimits,
  tally: SearchTally,
  emit: (candidate: Candidate) => void,
  madeAlready = 0,
): void {
  new Search(operation, simulation, keys, limits, emit).run(tally, madeAlready);
}
