// A store of two cache lines, and the flushes that follow it.
import { expect, test } from 'vitest';
import { isFlushedInPart } from '../../engine/report/short-flush';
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
