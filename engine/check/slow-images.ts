// Chooses which of the images that ran long are given the full time limit.
//
// Only that limit tells a hang from slow work, and each hang costs all of it. So a kind that keeps hanging is given up,
// and so in the end is a check that does. An image that is given up has no verdict, and the report says how many were.
// The rounds depend on the verdicts alone, and not on the number of jobs.
import type { ImageKind } from '../crash/plan';
import { getOrCreate } from '../support/collections';
import type { Verdict } from '../validate/oracles';

const HANGS_A_KIND = 4;
const HANGS_A_CHECK = 32;
const IMAGES_A_ROUND = 8;

interface Queue<Item> {
  items: Item[];
  taken: number;
  hangs: number;
}

export class SlowImages<Item extends { kind: ImageKind }> {
  private readonly queues = new Map<ImageKind, Queue<Item>>();
  private hangs = 0;

  /** How many will never be in a round. */
  get givenUp(): number {
    const closed = [...this.queues.values()].filter((queue) => !this.mayWaitFor(queue));
    return closed.reduce((sum, { items, taken }) => sum + items.length - taken, 0);
  }

  add(item: Item): void {
    getOrCreate(this.queues, item.kind, () => ({ items: [], taken: 0, hangs: 0 })).items.push(item);
  }

  /** Kinds that have not hung go first, and one that has only been slow gets ever more at once. */
  nextRound(): Item[] {
    const open = [...this.queues.values()].filter(
      (queue) => this.mayWaitFor(queue) && queue.taken < queue.items.length,
    );
    const fewest = open.reduce((least, { hangs }) => Math.min(least, hangs), Infinity);
    const round: Item[] = [];
    for (const queue of open.filter(({ hangs }) => hangs === fewest).sort((a, b) => a.taken - b.taken)) {
      const count = Math.min(queue.hangs > 0 ? 1 : queue.taken + 1, IMAGES_A_ROUND - round.length);
      const items = queue.items.slice(queue.taken, queue.taken + count);
      queue.taken += items.length;
      round.push(...items);
    }
    return round;
  }

  note({ kind }: Item, verdict: Verdict): void {
    const queue = this.queues.get(kind);
    if (verdict !== 'hang' || !queue) return;
    queue.hangs++;
    this.hangs++;
  }

  private mayWaitFor({ hangs }: Queue<Item>): boolean {
    return hangs < HANGS_A_KIND && this.hangs < HANGS_A_CHECK;
  }
}
