// Gives every planned image a verdict, unseen kinds first, and has bugs explained as they show.
import type { CrashImage } from '../crash/image';
import type { ImageKind } from '../crash/plan';
import { mapParallel } from '../support/slots';
import type { Judge } from '../validate/judge';
import type { BugCollector } from './bug-collector';

/** A round takes each kind's images up to this position. */
const ROUNDS = [1, 8, Infinity];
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
  executed: number;
}

function schedule(kinds: ImageKind[]): { kind: ImageKind; image: CrashImage }[] {
  return ROUNDS.flatMap((end, round) =>
    kinds
      .flatMap((kind) => kind.images.slice(ROUNDS[round - 1] ?? 0, end).map((image) => ({ kind, image })))
      .sort((a, b) => a.image.operation - b.image.operation),
  );
}

export async function validateKinds(
  kinds: ImageKind[],
  judge: Judge,
  collector: BugCollector,
  options: ValidationOptions,
): Promise<Validation> {
  const queue = schedule(kinds);
  const result: Validation = { judged: new Map(), total: queue.length, done: 0, executed: 0 };
  options.onProgress(0, queue.length);
  for (let size = FIRST_BATCH; result.done < queue.length && performance.now() < options.deadline;) {
    const batch = queue.slice(result.done, result.done + size);
    const [started, executedBefore] = [performance.now(), judge.executed];
    const verdicts = await judge.judge(batch.map(({ image }) => image));
    const growth = Math.min(4, BATCH_MS / (performance.now() - started));
    size = Math.max(FIRST_BATCH * options.jobs, Math.round(size * growth));
    result.executed += judge.executed - executedBefore;
    result.done += batch.length;
    batch.forEach(({ kind, image }, i) => {
      const symptom = verdicts[i];
      result.judged.set(kind, (result.judged.get(kind) ?? 0) + 1);
      if (symptom) collector.add(kind, { image, symptom });
    });
    await mapParallel(collector.unexplained(), options.jobs, async (kind) => {
      if (await collector.explain(kind)) options.onBugsChanged();
    });
    options.onProgress(result.done, queue.length);
  }
  return result;
}
