// A store of two cache lines, and the flushes that follow it.
import { expect, test } from 'vitest';
import { isFlushedInPart, unfencedFlush } from '../../engine/report/short-flush';
import type { Step } from '../../engine/trace/steps';

const store = { kind: 'store', writes: [{ offset: 8, size: 57 }] } as Step;
const flush = (offset: number, size: number) => ({ kind: 'flush', offset, size }) as Step;

test.each([
  ['none', [], undefined, false],
  ['one of another line', [flush(128, 8)], undefined, false],
  ['one that is a byte short', [flush(0, 64)], undefined, true],
  ['one of it all', [flush(8, 57)], undefined, false],
  ['one for each line', [flush(0, 1), flush(64, 1)], undefined, false],
  ['the same, with the second too late', [flush(0, 1), flush(64, 1)], 2, true],
])('%s', (_name, flushes, end, expected) => {
  expect(isFlushedInPart([store, ...flushes], 0, end)).toBe(expected);
});

const fence = { kind: 'fence' } as Step;

test.each<[string, Step[], number, number | undefined]>([
  ['no flush', [], 1, undefined],
  ['a short flush', [flush(0, 64)], 2, undefined],
  ['a flush for each line', [flush(0, 1), flush(64, 1), flush(128, 1)], 4, 1],
  ['a flush that comes too late', [flush(8, 57)], 1, undefined],
  ['a fence that comes too late', [flush(8, 57), fence], 2, 0],
  ['a fence that comes too early', [fence, flush(8, 57)], 3, 1],
  ['a fence in time', [flush(8, 57), fence], 3, undefined],
  ["another thread's flush", [{ ...flush(8, 57), thread: 1 }], 2, undefined],
])('which flush lacks a fence, with %s', (_name, later, end, expected) => {
  expect(unfencedFlush([store, ...later], 0, end)).toBe(expected === undefined ? undefined : later[expected]);
});
