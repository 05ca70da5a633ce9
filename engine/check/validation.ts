// Gives every planned image a verdict, unseen kinds first, and has bugs explained as they show.
import { endOfOperation, type CrashImage } from '../crash/image';
import type { ImageKind } from '../crash/plan';
import { mapParallel } from '../support/slots';
import type { Judge } from '../validate/judge';
import type { Verdict } from '../validate/oracles';
import type { BugCollector } from './bug-collector';

/** A round takes each kind's images up to this position. */
const ROUNDS = [1, 3, Infinity];
const FIRST_BATCH = 16;
/** Batches grow until one takes about this long, which bounds the wait for news and for a time limit. */
const BATCH_MS = 250;

export interface ValidationOptions {
  jobs: number;
  /** The value of `performance.now()` after which no more images are started. */
  deadline: number;
  onProgress: (done: number, total: number) => void;
  onBugsChanged: () => void;
}

export interface Validation {
  judged: Map<ImageKind, number>;
  total: number;
  done: number;
}

interface Item {
  kind: ImageKind;
  image: CrashImage;
}

interface Batch {
  items: Item[];
  verdicts: Promise<Verdict[]>;
}

function schedule(kinds: ImageKind[]): Item[] {
  return ROUNDS.flatMap((end, round) =>
    kinds
      .flatMap((kind) => kind.images.slice(ROUNDS[round - 1] ?? 0, end).map((image) => ({ kind, image })))
      .sort((a, b) => a.image.operation - b.image.operation),
  );
}

export function joinValidations(one: Validation, other: Validation): Validation {
  return {
    judged: new Map([...one.judged, ...other.judged]),
    total: one.total + other.total,
    done: one.done + other.done,
  };
}

/** The images in order, cut into batches that are started ahead of being read. */
class Batches {
  readonly underWay: Batch[] = [];
  private readonly images: CrashImage[];
  private started = 0;
  private size = FIRST_BATCH;
  private lastFinish = 0;

  constructor(
    private readonly queue: Item[],
    private readonly judge: Judge,
    private readonly options: ValidationOptions,
  ) {
    this.images = queue.map(({ image }) => image);
  }

  fill(count: number): void {
    while (this.underWay.length < count && this.hasMore()) void this.start(this.options.jobs);
  }

  /** Explaining a bug is a chain of small steps, so all jobs but one go on meanwhile. */
  async continueDuring(explaining: Promise<unknown>): Promise<void> {
    const isOver = explaining.then(() => true);
    const others = this.options.jobs - 1;
    let latest = Promise.allSettled(this.underWay.map(({ verdicts }) => verdicts)).then(() => false);
    while (!(await Promise.race([isOver, latest])) && others > 0 && this.hasMore()) latest = this.start(others);
    await isOver;
  }

  private hasMore(): boolean {
    return this.started < this.queue.length && performance.now() < this.options.deadline;
  }

  /** Gives whether the batch failed. The failure itself is met when its turn comes. */
  private start(jobs: number): Promise<boolean> {
    const since = performance.now();
    const items = this.queue.slice(this.started, endOfOperation(this.images, this.started + this.size));
    this.started += items.length;
    const verdicts = this.judge.judge(
      items.map(({ image }) => image),
      jobs,
    );
    this.underWay.push({ items, verdicts });
    return verdicts
      .then(() => this.resize(items.length, since))
      .then(
        () => false,
        () => true,
      );
  }

  private resize(judged: number, since: number): void {
    const now = performance.now();
    const fitting = (judged * BATCH_MS) / (now - Math.max(since, this.lastFinish));
    this.size = Math.max(FIRST_BATCH * this.options.jobs, Math.round(Math.min(4 * judged, fitting)));
    this.lastFinish = now;
  }
}

export async function validateKinds(
  kinds: ImageKind[],
  judge: Judge,
  collector: BugCollector,
  options: ValidationOptions,
): Promise<Validation> {
  const queue = schedule(kinds);
  const result: Validation = { judged: new Map(), total: queue.length, done: 0 };
  const batches = new Batches(queue, judge, options);
  const { underWay } = batches;
  const explain = async (kind: ImageKind): Promise<void> => {
    if (await collector.explain(kind)) options.onBugsChanged();
  };

  options.onProgress(0, queue.length);
  batches.fill(1);
  try {
    while (underWay.length > 0) {
      const [{ items, verdicts }] = underWay;
      (await verdicts).forEach((symptom, i) => {
        const { kind, image } = items[i];
        result.judged.set(kind, (result.judged.get(kind) ?? 0) + 1);
        if (symptom) collector.add(kind, { image, symptom });
      });
      underWay.shift();
      result.done += items.length;

      const unexplained = collector.unexplained();
      if (unexplained.length > 0) await batches.continueDuring(mapParallel(unexplained, options.jobs, explain));
      options.onProgress(result.done, queue.length);
      // A second batch keeps every job busy at the end of the first, but would hold up the explaining of new bugs.
      batches.fill(result.done < kinds.length ? 1 : 2);
    }
  } finally {
    await Promise.allSettled(underWay.map(({ verdicts }) => verdicts));
  }
  return result;
}
