// Chooses keys, and follows which of them are in the store.
import { uniformFloat64 } from 'pure-rand/distribution/uniformFloat64';
import { uniformInt } from 'pure-rand/distribution/uniformInt';
import type { RandomGenerator } from 'pure-rand/types/RandomGenerator';
import type { KeySettings } from '../config/workload-schema';
import { wordsOf, type Words } from './words';

export type Effect = 'insert' | 'delete' | 'none';

/** How often an operation takes a key that is in the store, and one that was deleted. Otherwise the key is new. */
const REUSE = { insert: { present: 0.05, deleted: 0.15 }, other: { present: 0.8, deleted: 0.1 } };

export class Keys {
  /** Every key that was handed out, in the order of first use. */
  readonly touched = new Set<string>();
  /** The keys in the store, oldest first. */
  readonly present: string[] = [];
  private readonly deleted: string[] = [];
  private readonly listOf = new Map<string, string[]>();
  private readonly words: Words;
  private position = 0;

  /** Without `settings`, a key that is drawn twice by chance counts as two, which keeps each seed's workload. */
  constructor(
    private readonly random: RandomGenerator,
    private readonly settings: KeySettings | undefined,
  ) {
    this.words = wordsOf(settings);
  }

  /** How many keys are not in the store. */
  get absent(): number {
    return this.words.size - this.present.length;
  }

  /** A present, deleted or new key: mostly one that makes the operation do its work. */
  likely(effect: Effect): string {
    const { present, deleted } = this;
    const reuse = effect === 'insert' ? REUSE.insert : REUSE.other;
    const roll = uniformFloat64(this.random);
    const from = roll < reuse.present ? present : roll < reuse.present + reuse.deleted ? deleted : [];
    const index = from.length > 0 ? this.pick(from.length) : -1;
    const key = index < 0 ? this.draw(effect) : from[index];
    if (this.settings) return this.use(key, effect);
    const to = effect === 'insert' ? present : effect === 'delete' && from === present && index >= 0 ? deleted : from;
    if (to !== from) {
      if (index >= 0) from.splice(index, 1);
      to.push(key);
    }
    this.touched.add(key);
    return key;
  }

  /** A key that was never in the store, or a deleted one once there is no other: a crash may undo its deletion. */
  added(): string {
    if (this.listOf.size >= this.words.size) return this.use(this.deleted[this.pick(this.deleted.length)], 'insert');
    // Every key near a present one may be taken, so later tries look anywhere.
    for (let tries = 0; ; tries++) {
      const key = this.draw('insert', tries < 8);
      if (!this.listOf.has(key)) return this.use(key, 'insert');
    }
  }

  /** A key in the store, other than those that the operation has already. */
  existing(effect: Effect, taken: string[]): string {
    let index = this.pick(this.present.length);
    while (taken.includes(this.present[index])) index = (index + 1) % this.present.length;
    return this.use(this.present[index], effect);
  }

  use(key: string, effect: Effect): string {
    const from = this.listOf.get(key);
    const to = effect === 'insert' ? this.present : effect === 'delete' && from ? this.deleted : from;
    if (to && to !== from) {
      from?.splice(from.indexOf(key), 1);
      to.push(key);
      this.listOf.set(key, to);
    }
    this.touched.add(key);
    return key;
  }

  /** An index below `count`. With a skew, it inverts the continuous form of Zipf's distribution. */
  private pick(count: number): number {
    const skew = this.settings?.skew ?? 0;
    if (skew === 0) return uniformInt(this.random, 0, count - 1);
    const roll = uniformFloat64(this.random);
    const power = 1 - skew;
    const rank = power === 0 ? (count + 1) ** roll : (((count + 1) ** power - 1) * roll + 1) ** (1 / power);
    return Math.min(Math.floor(rank), count) - 1;
  }

  private draw(effect: Effect, mayShare = true): string {
    const { order = 'random', sharedPrefixes = 0 } = this.settings ?? {};
    const { random, present, words } = this;
    if (order !== 'random') {
      return words.at((effect === 'insert' ? this.position++ : this.position) % words.size, order === 'descending');
    }
    if (sharedPrefixes > 0 && mayShare && present.length > 0 && uniformFloat64(random) < sharedPrefixes) {
      return words.drawNear(random, present[uniformInt(random, 0, present.length - 1)]);
    }
    return words.draw(random);
  }
}
