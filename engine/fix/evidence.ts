// What the trace says of a bug's stores: which flushes and fences they get, and when. It only guides the search.
import type { Model } from '../config/schema';
import type { Locator } from '../report/locator';
import type { Access, Bug } from '../report/types';
import { getOrCreate, groupBy } from '../support/collections';
import { formatPlace, type Location } from '../support/location';
import { LINE_SIZE, lineOf } from '../trace/format';
import type { Point } from '../trace/program';
import type { Step, StoreStep } from '../trace/steps';

/** A place and the calls that led to it, innermost first. */
export type Stack = Location[];

export const stackOf = (access: Access): Stack => [access, ...access.callers];

/** Each flag is about the time up to the store that overtook it, or up to the return. */
export interface LostStore {
  store: Access;
  /** Set when the harm is done by another thread that sees it. That thread may flush it too. */
  seenBy?: { flush?: Stack };
  /** Undefined when the traces do not show how it can be lost. */
  facts?: {
    size: number;
    /** Its address and size let it lie on more than one cache line. */
    maySpanLines: boolean;
    isFlushedInTime: boolean;
    /** Its first line is always flushed at some time, and a later one is not. */
    lacksTail: boolean;
    /** The flush of its first line, whenever that comes, and the fence that completes it. */
    flush?: Stack;
    fence?: Stack;
    /** That flush is the overtaking store's too. */
    isFlushShared: boolean;
    /** The overtaking store is flushed again after that fence. */
    isOvertakerFlushedLater: boolean;
    /** The last flush of its line before it was written. */
    earlyFlush?: Stack;
    /** A fence that comes in time, whatever it completes. */
    fenceInTime?: Stack;
  };
}

interface Run {
  steps: Step[];
  index: number;
  deadline: number;
  /** For each of its lines, the step that flushes it, or Infinity. */
  flushes: number[];
  fence: number;
}

/** Of a long store, only so many lines at its start, and its last, are followed. */
const MAX_LINES = 8;
const MAX_RUNS = 2000;

function linesOf({ writes }: StoreStep): number[] {
  const lines = writes.flatMap(({ offset, size }) => {
    const [first, last] = [lineOf(offset), lineOf(offset + size - 1)];
    return [...Array.from({ length: Math.min(MAX_LINES, last - first) }, (_, i) => first + i), last];
  });
  return [...new Set(lines)];
}

function next(steps: Step[], from: number, test: (step: Step) => boolean): number {
  for (let i = from; i < steps.length; i++) if (test(steps[i])) return i;
  return Infinity;
}

const covers =
  (line: number) =>
  (step: Step): boolean =>
    step.kind === 'flush' && lineOf(step.offset) <= line && line <= lineOf(step.offset + step.size - 1);

export class Evidence {
  private readonly keys = new Map<Point, string>();

  constructor(
    /** The steps of each operation, creation and recovery, by the number that an image has for it. */
    private readonly operations: Map<number, Step[]>,
    private readonly locator: Locator,
    readonly model: Model,
  ) {}

  /** For each function that stored, flushed or fenced: whether the program wrote NVM during it. */
  storingFunctions(): Map<string, boolean> {
    const kinds = new Map<Point, boolean>();
    for (const steps of this.operations.values()) {
      for (const { point, kind } of steps) kinds.set(point, kinds.get(point) === true || kind === 'store');
    }
    const storing = new Map<string, boolean>();
    for (const [point, stores] of kinds) {
      // Logging a range writes libpmemobj's own memory.
      const isLog = /^pmemobj_tx_x?add/.test(point.site.callee ?? '');
      for (const frame of point.frames()) {
        const name = frame.function.replace(/<.*/, '').replace(/^.*::/, '');
        storing.set(name, storing.get(name) === true || (stores && !isLog));
      }
    }
    return storing;
  }

  /** Those of a bug's stores that were made in a transaction which had not logged them. */
  unloggedStores(bug: Bug): Access[] {
    const unlogged = new Set<string>();
    for (const steps of this.operations.values()) {
      for (const step of steps)
        if (step.kind === 'store' && step.transaction === 'unlogged') unlogged.add(this.keyOf(step));
    }
    return [...bug.persisted, ...bug.unpersisted].filter((store) => unlogged.has(keyOf(store)));
  }

  lostStores(bug: Bug): LostStore[] {
    const overtakers = new Set(bug.persisted.map(keyOf));
    const witness = this.operations.get(parseInt(bug.witness.image, 10)) ?? [];
    return bug.unpersisted.map((store) => {
      const all = this.runsOf(keyOf(store), overtakers, witness);
      const overtaken = all.filter(({ deadline, steps }) => deadline < steps.length);
      const runs = overtaken.length > 0 ? overtaken : all;
      const exposed = runs.filter(({ fence, deadline, flushes }) => Math.max(fence, ...flushes) >= deadline);
      if (exposed.length > 0) return { store, facts: this.factsOf(exposed, all) };
      if (!bug.witness.threads || all.length === 0) return { store };
      // Its own thread persists it, but another acts on it first.
      const facts = { ...this.factsOf(all, all), isFlushedInTime: false, fenceInTime: undefined };
      return { store, facts, seenBy: { flush: this.othersFlush(witness, keyOf(store)) } };
    });
  }

  private othersFlush(steps: Step[], key: string): Stack | undefined {
    const index = steps.findIndex((step) => step.kind === 'store' && this.keyOf(step) === key);
    if (index < 0) return undefined;
    const isOfLine = covers(linesOf(steps[index] as StoreStep)[0]);
    const flush = steps.slice(index).find((step) => step.thread !== steps[index].thread && isOfLine(step));
    return flush && stackOf(this.locator.step(flush));
  }

  private keyOf(step: Step): string {
    return getOrCreate(this.keys, step.point, () => keyOf(this.locator.access(step.point, 'store')));
  }

  /** Those in the witness's operation come first. */
  private runsOf(key: string, overtakers: Set<string>, witness: Step[]): Run[] {
    const runs: Run[] = [];
    const threadsOf = (all: Step[]): Step[][] => [...groupBy(all, ({ thread = 0 }) => thread).values()];
    for (const steps of [...new Set([witness, ...this.operations.values()])].flatMap(threadsOf)) {
      for (const [index, step] of steps.entries()) {
        if (step.kind !== 'store' || this.keyOf(step) !== key) continue;
        if (runs.length === MAX_RUNS) return runs;
        const overtaker = next(steps, index + 1, (each) => each.kind === 'store' && overtakers.has(this.keyOf(each)));
        const needsNoFlush = step.instruction === 'non-temporal' || step.instruction === 'direct';
        const flushes = linesOf(step).map((line) => (needsNoFlush ? index : next(steps, index, covers(line))));
        const isOrdered = this.model === 'x86' && steps[flushes[0]]?.instruction === 'clflush';
        const fence = isOrdered ? flushes[0] : next(steps, flushes[0], (each) => this.isFence(each));
        runs.push({ steps, index, deadline: Math.min(overtaker, steps.length), flushes, fence });
      }
    }
    return runs;
  }

  private isFence({ kind, instruction }: Step): boolean {
    return kind === 'fence' && !(instruction === 'locked' && this.model === 'fenced');
  }

  private factsOf(exposed: Run[], all: Run[]): NonNullable<LostStore['facts']> {
    const [{ steps, index, deadline, flushes, fence }] = exposed;
    const stackAt = (step: number): Stack | undefined =>
      steps[step] ? stackOf(this.locator.step(steps[step])) : undefined;
    const writes = all.flatMap((run) => (run.steps[run.index] as StoreStep).writes);
    const isAligned = ({ offset, size }: (typeof writes)[number]): boolean =>
      size <= LINE_SIZE && offset % 2 ** Math.ceil(Math.log2(size)) === 0;
    const overtaker = steps.at(deadline);
    const flushesOvertaker = overtaker?.kind === 'store' ? covers(linesOf(overtaker)[0]) : () => false;
    const fenceIn = (run: Run): number => next(run.steps, run.index, (each) => this.isFence(each));
    const line = linesOf(steps[index] as StoreStep)[0];
    return {
      size: writes.reduce((most, { size }) => Math.max(most, size), 0),
      maySpanLines: !writes.every(isAligned),
      isFlushedInTime: exposed.every((run) => Math.max(...run.flushes) < run.deadline),
      lacksTail:
        all.every((run) => run.flushes[0] < Infinity) && all.some((run) => Math.max(...run.flushes) > run.fence),
      flush: stackAt(flushes[0]),
      fence: stackAt(fence),
      isFlushShared: flushes[0] < Infinity && flushesOvertaker(steps[flushes[0]]),
      isOvertakerFlushedLater: next(steps, fence + 1, flushesOvertaker) < Infinity,
      earlyFlush: stackAt(steps.slice(0, index).findLastIndex(covers(line))),
      fenceInTime: exposed.every((run) => fenceIn(run) < run.deadline) ? stackAt(fenceIn(exposed[0])) : undefined,
    };
  }
}

function keyOf(access: Access): string {
  return stackOf(access).map(formatPlace).join();
}
