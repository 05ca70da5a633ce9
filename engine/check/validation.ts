// Gives every planned image a verdict, unseen kinds first, and has bugs explained as they show.
import { endOfOperation, type CrashImage } from '../crash/image';
import type { ImageKind } from '../crash/plan';
import { unlessCancelled } from '../support/errors';
import { keepBusy } from '../support/slots';
import type { Judge } from '../validate/judge';
import type { Verdict } from '../validate/oracles';
import type { BugCollector } from './bug-collector';

/** A round takes each kind's images up to this position. */
const ROUNDS = [1, 3, Infinity];
const LEAST_PART = 8;
/** Parts grow until one takes about this long, which bounds the wait for news and for a time limit. */
const PART_MS = 200;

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
  /** It was cancelled. Some mismatches may then be unexplained, even if every image is done. */
  stopped: boolean;
}

interface Item {
  kind: ImageKind;
  image: CrashImage;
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
    stopped: one.stopped || other.stopped,
  };
}

/** Hands each free job its next task: to explain a kind that has mismatched, or else to judge the next images. */
class Dispatcher {
  readonly result: Validation;
  private readonly images: CrashImage[];
  private started = 0;
  private size = LEAST_PART;
  /** By where their part starts. They wait here until all earlier parts are done. */
  private readonly verdicts = new Map<number, Verdict[]>();
  private readonly explaining = new Set<ImageKind>();

  constructor(
    private readonly queue: Item[],
    private readonly judge: Judge,
    private readonly collector: BugCollector,
    private readonly options: ValidationOptions,
  ) {
    this.images = queue.map(({ image }) => image);
    this.result = { judged: new Map(), total: queue.length, done: 0, stopped: false };
  }

  next(): Promise<void> | undefined {
    const mayJudge = this.started < this.queue.length && performance.now() < this.options.deadline;
    // Explaining often waits, on the engine or on another explanation of the same bug, so one job keeps judging.
    const mayExplain = !mayJudge || this.explaining.size < Math.max(1, this.options.jobs - 1);
    const kind = mayExplain && this.collector.unexplained().find((each) => !this.explaining.has(each));
    if (kind) return this.explain(kind);
    return mayJudge ? this.judgePart() : undefined;
  }

  private async explain(kind: ImageKind): Promise<void> {
    this.explaining.add(kind);
    if (await this.collector.explain(kind)) this.options.onBugsChanged();
    this.explaining.delete(kind);
  }

  private async judgePart(): Promise<void> {
    const [start, since] = [this.started, performance.now()];
    // Parts shrink again towards the end, so that the jobs finish together.
    const share = Math.ceil((this.queue.length - start) / (2 * this.options.jobs));
    this.started = endOfOperation(this.images, start + Math.max(LEAST_PART, Math.min(this.size, share)));
    const verdicts = await this.judge.judge(this.images.slice(start, this.started), 1);
    const fitting = (verdicts.length * PART_MS) / (performance.now() - since);
    this.size = Math.round(Math.min(2 * verdicts.length, fitting));
    this.verdicts.set(start, verdicts);
    this.collectInOrder();
  }

  private collectInOrder(): void {
    const { result } = this;
    for (let verdicts; (verdicts = this.verdicts.get(result.done));) {
      this.verdicts.delete(result.done);
      for (const symptom of verdicts) {
        const { kind, image } = this.queue[result.done++];
        result.judged.set(kind, (result.judged.get(kind) ?? 0) + 1);
        if (symptom) this.collector.add(kind, { image, symptom });
      }
      this.options.onProgress(result.done, result.total);
    }
  }
}

export async function validateKinds(
  kinds: ImageKind[],
  judge: Judge,
  collector: BugCollector,
  options: ValidationOptions,
): Promise<Validation> {
  const dispatcher = new Dispatcher(schedule(kinds), judge, collector, options);
  options.onProgress(0, dispatcher.result.total);
  const finished = keepBusy(options.jobs, () => dispatcher.next()).then(() => true);
  const stopped = !(await unlessCancelled(finished, false));
  return { ...dispatcher.result, stopped };
}
