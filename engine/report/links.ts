// What ties a finding to the other findings of the same mistake. Two are tied only where one cure serves both.
import path from 'node:path';
import { NEVER, type Simulation } from '../crash/simulation';
import type { SourcePosition } from '../instrument/site-table';
import { uniqueBy } from '../support/collections';
import type { Step, StoreStep } from '../trace/steps';
import type { Cause } from '../validate/shrink';
import { loneFrames, ownFrames, sharedDepth, windowFrames } from './frames';
import type { Locator } from './locator';

/** Of a long stretch of stores, only so many distinct ones are linked. */
const MAX_STORES_LINKED = 64;

/** Each is a list of names, which hold no folder: shards may run in different folders. */
export interface Links {
  /** What other findings know this one by. */
  is: string[];
  /** The findings whose cure would cure this one too, the nearest first. */
  curedBy: string[];
  /** The findings that are part of the same change, and need one log or transaction with it. */
  overlaps: string[];
}

const nameOfFrame = ({ file, function: inside, line }: SourcePosition): string =>
  `${path.basename(file)}:${inside}:${line}`;

const name = (label: string, ...stacks: SourcePosition[][]): string =>
  [label, ...stacks.map((frames) => frames.map(nameOfFrame).join('<'))].join(' ');

/** What other threads store meanwhile is no part of the same mistake. */
const sameThreadAs =
  ({ thread }: Step) =>
  (other: Step): boolean =>
    other.thread === thread;

class Linker {
  private readonly steps: Step[];

  constructor(
    private readonly locator: Locator,
    private readonly simulation: Simulation,
  ) {
    this.steps = simulation.steps;
  }

  /** One TX_ADD of an object covers the stores that a function makes to its fields. */
  unlogged(store: Step): Links {
    const objectOf = (step: Step): string | undefined => {
      const { function: inside, expression } = this.locator.step(step);
      return expression?.includes('->') ? `${inside} ${expression.split('->')[0]}` : undefined;
    };
    const nameOf = (step: Step): string => name('unlogged', loneFrames(this.locator, step));
    const object = objectOf(store);
    const isSibling = (step: StoreStep): boolean => step.transaction === 'unlogged' && objectOf(step) === object;
    const siblings = object ? this.storesIn(0, Infinity, isSibling) : [];
    return { is: [nameOf(store)], curedBy: [], overlaps: siblings.map(nameOf) };
  }

  window(opening: number, closing: number): Links {
    const [opener, closer] = [this.steps[opening], this.steps[closing]];
    const depth = sharedDepth(opener, closer);
    const inside = opener.point === closer.point ? [] : this.storesIn(opening, closing + 1, sameThreadAs(opener));
    return {
      is: [name('window', windowFrames(this.locator, opener, closer)), this.pair('together', opener, closer)],
      curedBy: [],
      overlaps: inside.map(({ point }) => name('window', point.frames().reverse().splice(depth, 1))),
    };
  }

  /** A flush and fence before the first store that can overtake a lost one also keep every later store from it. */
  loss(lostSteps: number[], overtaking: number | undefined): Links {
    const lost = lostSteps.map((step) => this.steps[step]);
    const earlier = lostSteps.flatMap((step) =>
      this.storesIn(step + 1, overtaking ?? Infinity, sameThreadAs(this.steps[step])).map((store) =>
        this.pair('overtakes', this.steps[step], store),
      ),
    );
    const losses = lost.map((store) => name('loses', loneFrames(this.locator, store)));
    if (overtaking === undefined) return { is: [], curedBy: [...earlier, ...losses], overlaps: [] };

    const persisted = this.steps[overtaking];
    const own = lost.map((store) => this.pair('overtakes', store, persisted));
    // Two stores that must change together are wrong in either order.
    const mirrored = lost.map((store) => this.pair('together', store, persisted));
    // A store that nothing flushes is one mistake, whoever calls it.
    const unflushed = lostSteps
      .filter((step) => this.simulation.piecesOf[step].every(({ flushedAt }) => flushedAt === NEVER))
      .map((step) =>
        name('unflushed', loneFrames(this.locator, this.steps[step]), loneFrames(this.locator, persisted)),
      );
    return {
      is: [...own, ...losses, ...unflushed],
      curedBy: [...mirrored, ...earlier.filter((pair) => !own.includes(pair)), ...unflushed],
      overlaps: [],
    };
  }

  private pair(label: string, first: Step, second: Step): string {
    return name(label, ownFrames(this.locator, first, second), ownFrames(this.locator, second, first));
  }

  /** The first store at each point, from step `start` up to step `end`. */
  private storesIn(start: number, end: number, wanted: (store: StoreStep) => boolean = () => true): StoreStep[] {
    const stores = this.steps.slice(start, end).filter((step) => step.kind === 'store');
    return uniqueBy(stores.filter(wanted), ({ point }) => point).slice(0, MAX_STORES_LINKED);
  }
}

export function linksOf(locator: Locator, simulation: Simulation, cause: Cause): Links {
  const { kind, persisted, unpersisted, unlogged } = cause;
  const linker = new Linker(locator, simulation);
  if (unlogged !== undefined) return linker.unlogged(simulation.steps[unlogged]);
  if (kind === 'atomicity' && persisted !== undefined) return linker.window(persisted, unpersisted[0]);
  return linker.loss(unpersisted, persisted);
}
