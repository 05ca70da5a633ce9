// Which stores a transaction answers for, after each series of calls.
import { expect, test } from 'vitest';
import { TransactionTracker } from '../../engine/trace/transaction';

test.each([
  ['begin', true],
  ['begin process', false],
  ['begin commit', false],
  ['begin abort', false],
  ['begin begin process', true],
  ['begin begin commit end', true],
  ['begin begin abort end', false],
  ['begin process process end begin', true],
])('%s', (calls, isInside) => {
  const tracker = new TransactionTracker();
  for (const call of calls.split(' ')) tracker.noteCall(`pmemobj_tx_${call}`);
  tracker.cover(0, 8);
  const expected = isInside ? ['covered', 'unlogged'] : [undefined, undefined];
  expect([tracker.classify(0, 8), tracker.classify(8, 8)]).toEqual(expected);
});
