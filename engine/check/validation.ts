// Gives every planned image a verdict, unseen kinds first, and has bugs explained as they show.
import { endOfOperation, type CrashImage } from '../crash/image';
import type { ImageKind } from '../crash/plan';
import { getOrCreate } from '../support/collections';
import { unlessCancelled } from '../support/errors';
import { keepBusy } from '../support/slots';
import type { Judge, Screening } from '../validate/judge';
import type { Verdict } from '../validate/oracles';
import type { BugCollector } from './bug-collector';
import { SlowImages } from './slow-images';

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
  /** Images that ran long and were not waited for, which have no verdict. */
  slow: number;
  /** For each kind, those that passed. */
  passed: Map<ImageKind, CrashImage[]>;
  /** It was cancelled. Some mismatches may then be unexplained, even if every image is done. */
  stopped: boolean;
}

interface Item {
  kind: ImageKind;
  image: CrashImage;
}

/** Each kind's first image, with those that violate an invariant foremost; the rest of what `quick` takes; the others. */
function schedule(kinds: ImageKind[]): Item[] {
  const round = (some: ImageKind[], part: (kind: ImageKind) => CrashImage[]): Item[] =>
    some
      .flatMap((kind) => part(kind).map((image) => ({ kind, image })))
      .sort((a, b) => a.image.operation - b.image.operation);
  const first = ({ images }: ImageKind): CrashImage[] => images.slice(0, 1);
  const [violating, others] = [kinds.filter(({ invariant }) => invariant), kinds.filter(({ invariant }) => !invariant)];
  return round(violating, first).concat(
    round(others, first),
    round(kinds, ({ images, head }) => images.slice(1, head)),
    round(kinds, ({ images, head }) => images.slice(Math.max(1, head))),
  );
}

export function joinValidations(one: Validation, other: Validation): Validation {
  return {
    judged: new Map([...one.judged, ...other.judged]),
    total: one.total + other.total,
    done: one.done + other.done,
    slow: one.slow + other.slow,
    passed: new Map([...one.passed, ...other.passed]),
    stopped: one.stopped || other.stopped,
  };
}

/** Hands each free job its next task: to explain a kind that has mismatched, or else to judge the next images. */
class Dispatcher {
  readonly result: Validation;
  private readonly images: CrashImage[];
  private started = 0;
  private collected = 0;
  private readonly slow = new SlowImages<Item>();
  private isWaiting = false;
  private size = LEAST_PART;
  /** By where their part starts. They wait here until all earlier parts are done. */
  private readonly verdicts = new Map<number, Screening[]>();
  private readonly explaining = new Set<ImageKind>();

  constructor(
    private readonly queue: Item[],
    private readonly judge: Judge,
    private readonly collector: BugCollector,
    private readonly options: ValidationOptions,
  ) {
    this.images = queue.map(({ image }) => image);
    this.result = { judged: new Map(), total: queue.length, done: 0, slow: 0, passed: new Map(), stopped: false };
  }

  next(): Promise<void> | undefined {
    const hasTime = performance.now() < this.options.deadline;
    const mayJudge = this.started < this.queue.length && hasTime;
    // Explaining often waits, on the engine or on another explanation of the same bug, so one job keeps judging.
    const mayExplain = !mayJudge || this.explaining.size < Math.max(1, this.options.jobs - 1);
    const kind = mayExplain && this.collector.unexplained().find((each) => !this.explaining.has(each));
    if (kind) return this.explain(kind);
    if (mayJudge) return this.judgePart();
    const round = hasTime && !this.isWaiting && this.collected === this.queue.length ? this.slow.nextRound() : [];
    this.result.slow = this.slow.givenUp;
    return round.length > 0 ? this.waitFor(round) : undefined;
  }

  private async waitFor(items: Item[]): Promise<void> {
    this.isWaiting = true;
    const verdicts = await this.judge.wait(items.map(({ image }) => image));
    items.forEach((item, i) => {
      this.slow.note(item, verdicts[i]);
      this.record(item, verdicts[i]);
    });
    this.options.onProgress(this.result.done, this.result.total);
    this.isWaiting = false;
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
    const verdicts = await this.judge.screen(this.images.slice(start, this.started), 1);
    const fitting = (verdicts.length * PART_MS) / (performance.now() - since);
    this.size = Math.round(Math.min(2 * verdicts.length, fitting));
    this.verdicts.set(start, verdicts);
    this.collectInOrder();
  }

  private collectInOrder(): void {
    for (let screenings; (screenings = this.verdicts.get(this.collected));) {
      this.verdicts.delete(this.collected);
      for (const screening of screenings) {
        const item = this.queue[this.collected++];
        if (screening === 'slow') this.slow.add(item);
        else this.record(item, screening);
      }
      this.options.onProgress(this.result.done, this.result.total);
    }
  }

  private record({ kind, image }: Item, symptom: Verdict): void {
    const { result } = this;
    result.done++;
    result.judged.set(kind, (result.judged.get(kind) ?? 0) + 1);
    if (symptom) this.collector.add(kind, { image, symptom });
    else getOrCreate(result.passed, kind, () => []).push(image);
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
