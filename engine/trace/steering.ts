// Chooses, from a run with random schedules, where to hold a thread in each group: just after a store that another
// thread reads. Stores that have been tried least go first, and some groups keep their random schedule.
import { uniformFloat64 } from 'pure-rand/distribution/uniformFloat64';
import { mersenne } from 'pure-rand/generator/mersenne';
import { getOrCreate } from '../support/collections';
import type { Point } from './program';
import { lineStarts, type Seat, type Seating } from './seating';
import type { Sharing, Touch } from './sharing';

const RANDOM_SHARE = 0.35;

interface Candidate {
  store: Touch;
  /** The names of the storing operation and the reading one. */
  pair: string;
}

/** Those in NVM first, and the latest first: an operation's last such store tends to be the one that publishes it. */
function candidatesOf(line: Seat[], { conflicts }: Sharing): Candidate[] {
  const nameOf = ({ thread }: Touch): string | undefined => line.find((seat) => seat.thread === thread)?.operation[0];
  return conflicts
    .flatMap(({ earlier, later }) => {
      const [store, load] = earlier.isStore ? [earlier, later] : [later, earlier];
      return store.hold && !load.isStore ? { store, pair: `${nameOf(store)} ${nameOf(load)}` } : [];
    })
    .sort((a, b) => Number(b.store.inNvm) - Number(a.store.inNvm) || b.store.event - a.store.event);
}

export function steer(seating: Seating, sharing: Map<number, Sharing>): void {
  const random = mersenne(seating.seed);
  const starts = lineStarts(seating);
  const tries = new Map<Point, Map<string, number>>();
  const triesOf = ({ store, pair }: Candidate): number => tries.get(store.point)?.get(pair) ?? 0;
  seating.lines.forEach((line, i) => {
    const shared = sharing.get(starts[i + 1] - 1);
    const candidates = shared ? candidatesOf(line, shared) : [];
    if (candidates.length === 0) return;
    const chosen = candidates.reduce((best, each) => (triesOf(each) < triesOf(best) ? each : best));
    if (triesOf(chosen) > 0 && uniformFloat64(random) < RANDOM_SHARE) return;
    getOrCreate(tries, chosen.store.point, () => new Map<string, number>()).set(chosen.pair, triesOf(chosen) + 1);
    for (const seat of line) if (seat.thread === chosen.store.thread) seat.hold = chosen.store.hold;
  });
}
