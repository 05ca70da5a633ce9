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

export async function validateKinds(
  kinds: ImageKind[],
  judge: Judge,
  collector: BugCollector,
  options: ValidationOptions,
): Promise<Validation> {
  const queue = schedule(kinds);
  const result: Validation = { judged: new Map(), total: queue.length, done: 0 };
  const images = queue.map(({ image }) => image);
  const underWay: Batch[] = [];
  let [started, size] = [0, FIRST_BATCH];

  const startBatches = (count: number): void => {
    while (underWay.length < count && started < queue.length && performance.now() < options.deadline) {
      const items = queue.slice(started, endOfOperation(images, started + size));
      started += items.length;
      const verdicts = judge.judge(items.map(({ image }) => image));
      // Its failure is met when its turn comes.
      verdicts.catch(() => undefined);
      underWay.push({ items, verdicts });
    }
  };

  options.onProgress(0, queue.length);
  startBatches(1);
  try {
    for (let since = performance.now(); underWay.length > 0; since = performance.now()) {
      const [{ items, verdicts }] = underWay;
      (await verdicts).forEach((symptom, i) => {
        const { kind, image } = items[i];
        result.judged.set(kind, (result.judged.get(kind) ?? 0) + 1);
        if (symptom) collector.add(kind, { image, symptom });
      });
      underWay.shift();
      result.done += items.length;
      const fitting = (items.length * BATCH_MS) / (performance.now() - since);
      size = Math.max(FIRST_BATCH * options.jobs, Math.round(Math.min(4 * size, fitting)));

      const unexplained = collector.unexplained();
      await mapParallel(unexplained, options.jobs, async (kind) => {
        if (await collector.explain(kind)) options.onBugsChanged();
      });
      options.onProgress(result.done, queue.length);
      // A second batch keeps every job busy at the end of the first, but would hold up the explaining of new bugs.
      startBatches(unexplained.length > 0 || result.done < kinds.length ? 1 : 2);
    }
  } finally {
    await Promise.allSettled(underWay.map(({ verdicts }) => verdicts));
  }
  return result;
}
