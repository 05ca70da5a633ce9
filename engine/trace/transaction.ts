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
  /** By page, the ranges logged or allocated since the outermost transaction began. */
  private readonly covered = new Map<number, [start: number, end: number][]>();

  noteCall(callee: string | undefined): void {
    if (callee === 'pmemobj_tx_begin') this.depth++;
    else if (callee === 'pmemobj_tx_end' && --this.depth === 0) this.covered.clear();
  }

  cover(offset: number, size: number): void {
    for (const page of pagesOf(offset, size)) getOrCreate(this.covered, page, () => []).push([offset, offset + size]);
  }

  classify(offset: number, size: number): StoreStep['transaction'] {
    if (this.depth <= 0) return undefined;
    for (let at = offset; at < offset + size;) {
      const range = this.covered.get(Math.floor(at / PAGE))?.find(([start, end]) => start <= at && at < end);
      if (!range) return 'unlogged';
      at = range[1];
    }
    return 'covered';
  }
}
