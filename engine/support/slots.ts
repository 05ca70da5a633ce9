// A fixed set of resources that tasks take turns with.

export class Slots<T> {
  private readonly waiting: ((resource: T) => void)[] = [];
  private nextWaiting = 0;

  constructor(private readonly idle: T[]) {}

  /** After a failure it starts no more of these tasks, and waits for those under way. */
  async map<I, R>(items: readonly I[], task: (item: I, resource: T) => Promise<R>): Promise<R[]> {
    const failures: unknown[] = [];
    const results = new Array<R>(items.length);
    await Promise.all(
      items.map(async (item, index) => {
        const resource = await this.take();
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

  private take(): Promise<T> {
    if (this.idle.length > 0) return Promise.resolve(this.idle.pop() as T);
    return new Promise((resolve) => this.waiting.push(resolve));
  }

  private give(resource: T): void {
    if (this.nextWaiting < this.waiting.length) {
      this.waiting[this.nextWaiting++](resource);
      return;
    }
    this.waiting.length = this.nextWaiting = 0;
    this.idle.push(resource);
  }
}

/** Runs at most `jobs` tasks at a time. */
export function mapParallel<I, R>(items: readonly I[], jobs: number, task: (item: I) => Promise<R>): Promise<R[]> {
  return new Slots(new Array<undefined>(jobs).fill(undefined)).map(items, task);
}
