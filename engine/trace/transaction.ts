// Follows libpmemobj transactions along a trace, to tell which of the program's stores they cover.
import { getOrCreate } from '../support/collections';
import type { StoreStep } from './steps';

const PAGE = 4096;

const pagesOf = (offset: number, size: number): number[] => {
  const first = Math.floor(offset / PAGE);
  return Array.from({ length: Math.floor((offset + size - 1) / PAGE) - first + 1 }, (_, i) => first + i);
};

export class TransactionTracker {
  private depth = 0;
  /** False once the outermost transaction has committed or aborted: it neither undoes nor flushes what TX_ONCOMMIT,
   * TX_ONABORT and TX_FINALLY store. */
  private isWorking = false;
  /** By page, the ranges logged or allocated since the outermost transaction began. */
  private readonly covered = new Map<number, [start: number, end: number][]>();

  noteCall(callee: string | undefined): void {
    switch (callee) {
      case 'pmemobj_tx_begin':
        if (++this.depth === 1) this.isWorking = true;
        break;
      // TX_END commits by the first of these. A nested transaction's commit leaves its stores to the outermost.
      case 'pmemobj_tx_process':
      case 'pmemobj_tx_commit':
        if (this.depth === 1) this.isWorking = false;
        break;
      case 'pmemobj_tx_abort':
        this.isWorking = false;
        break;
      case 'pmemobj_tx_end':
        if (--this.depth === 0) this.covered.clear();
        break;
      default:
    }
  }

  cover(offset: number, size: number): void {
    for (const page of pagesOf(offset, size)) getOrCreate(this.covered, page, () => []).push([offset, offset + size]);
  }

  classify(offset: number, size: number): StoreStep['transaction'] {
    if (this.depth <= 0 || !this.isWorking) return undefined;
    for (let at = offset; at < offset + size;) {
      const range = this.covered.get(Math.floor(at / PAGE))?.find(([start, end]) => start <= at && at < end);
      if (!range) return 'unlogged';
      at = range[1];
    }
    return 'covered';
  }
}
