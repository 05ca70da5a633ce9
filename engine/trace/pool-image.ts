// The contents of a pool file, holding only the pages that were ever written.
import { closeSync, ftruncateSync, openSync, writevSync } from 'node:fs';

const PAGE = 4096;
const MAX_PAGES_A_WRITE = 1024;
const ZEROS = Buffer.alloc(PAGE);

export class PoolImage {
  size = 0;
  private readonly pages = new Map<number, Uint8Array>();

  /** Copies `length` bytes of `source`, from `from`, to `offset`. */
  write(offset: number, source: Uint8Array, from: number, length: number): void {
    for (let done = 0; done < length;) {
      const into = (offset + done) % PAGE;
      const count = Math.min(length - done, PAGE - into);
      const number = Math.floor((offset + done) / PAGE);
      if (count < PAGE) {
        const page = this.page(number);
        for (let i = 0; i < count; i++) page[into + i] = source[from + done + i];
      } else {
        // Programs clear whole new pools, and each image would pay for writing those pages.
        const contents = source.subarray(from + done, from + done + PAGE);
        if (ZEROS.equals(contents)) this.pages.delete(number);
        else this.page(number).set(contents);
      }
      done += count;
    }
  }

  read(offset: number, target: Uint8Array, to: number, length: number): void {
    for (let done = 0; done < length;) {
      const into = (offset + done) % PAGE;
      const count = Math.min(length - done, PAGE - into);
      const page = this.pages.get(Math.floor((offset + done) / PAGE));
      for (let i = 0; i < count; i++) target[to + done + i] = page ? page[into + i] : 0;
      done += count;
    }
  }

  /** Writes a sparse file. */
  save(file: string): void {
    const fd = openSync(file, 'w');
    try {
      const numbers = [...this.pages.keys()].filter((number) => number * PAGE < this.size).sort((a, b) => a - b);
      for (let start = 0, end = 1; start < numbers.length; start = end++) {
        while (end - start < MAX_PAGES_A_WRITE && numbers[end] === numbers[end - 1] + 1) end++;
        const run = numbers.slice(start, end).map((number) => this.page(number));
        if (writevSync(fd, run, numbers[start] * PAGE) < run.length * PAGE) {
          throw Object.assign(new Error(`no space left for ${file}`), { code: 'ENOSPC', syscall: 'write' });
        }
      }
      ftruncateSync(fd, this.size);
    } finally {
      closeSync(fd);
    }
  }

  private page(number: number): Uint8Array {
    let page = this.pages.get(number);
    if (!page) this.pages.set(number, (page = new Uint8Array(PAGE)));
    return page;
  }
}
