// A fixed set of resources that tasks take turns with.

/** First in, first out. `shift` would copy a long array each time. */
class Queue<T> {
  private readonly items: T[] = [];
  private next = 0;

  add(item: T): void {
    this.items.push(item);
  }

  take(): T | undefined {
    if (this.next < this.items.length) return this.items[this.next++];
    this.items.length = this.next = 0;
    return undefined;
  }
}

export class Slots<T> {
  /** A task that comes alone is one step of something that waits for it, and goes ahead of the lists. */
  private readonly alone = new Queue<(resource: T) => void>();
  private readonly listed = new Queue<(resource: T) => void>();

  constructor(private readonly idle: T[]) {}

  /** After a failure it starts no more of these tasks, and waits for those under way. */
  async map<I, R>(items: readonly I[], task: (item: I, resource: T) => Promise<R>): Promise<R[]> {
    const failures: unknown[] = [];
    const results = new Array<R>(items.length);
    await Promise.all(
      items.map(async (item, index) => {
        const resource = await this.take(items.length === 1 ? this.alone : this.listed);
        try {
          if (failures.length === 0) results[index] = await task(item, resource);
        } catch (error) {
          failures.push(error);
        } finally {
          this.give(resource);
        }
      }),
    );
    if (failures.length > 0) throw failures[0];
    return results;
  }

  private take(queue: Queue<(resource: T) => void>): Promise<T> {
    if (this.idle.length > 0) return Promise.resolve(this.idle.pop() as T);
    return new Promise((resolve) => queue.add(resolve));
  }

  private give(resource: T): void {
    const waiter = this.alone.take() ?? this.listed.take();
    if (waiter) waiter(resource);
    else this.idle.push(resource);
  }
}

export const slotsFor = (jobs: number): Slots<undefined> => new Slots(new Array<undefined>(jobs).fill(undefined));

/** Runs at most `jobs` tasks at a time. */
export function mapParallel<I, R>(items: readonly I[], jobs: number, task: (item: I) => Promise<R>): Promise<R[]> {
  return slotsFor(jobs).map(items, task);
}

/** Keeps `jobs` tasks under way for as long as `next` gives any, asking again whenever one ends. After a failure it
 * starts no more, and waits for those under way. */
export async function keepBusy(jobs: number, next: () => Promise<void> | undefined): Promise<void> {
  const failures: unknown[] = [];
  let running = 0;
  let wake = (): void => undefined;
  for (;;) {
    for (let task; failures.length === 0 && running < jobs && (task = next()); running++) {
      void task
        .catch((error: unknown) => failures.push(error))
        .then(() => {
          running--;
          wake();
        });
    }
    if (running === 0) break;
    await new Promise<void>((resolve) => (wake = resolve));
  }
  if (failures.length > 0) throw failures[0];
}
