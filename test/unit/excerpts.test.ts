// Outputs that differ never read alike once they are cut.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { excerpts } from '../../engine/report/excerpts';
import { describeMismatch } from '../../engine/report/text';

test('each output is shown where it parts from the actual one', () => {
  expect(excerpts(['0123456789ab', '0123456789abc', 'something else'], 8)).toEqual(['…89ab', '…89abc', 'somethi…']);
  expect(excerpts(['short', 'shore'], 8)).toEqual(['short', 'shore']);
});

test('two outputs differ after the cut if they did before', () => {
  const text = fc.stringMatching(/^[ab]{0,20}$/);
  const property = fc.property(text, text, text, (shared, one, other) => {
    const [a, b] = excerpts([shared + one, shared + other], 8);
    expect(a === b).toBe(one === other);
    expect(Math.max(a.length, b.length)).toBeLessThanOrEqual(8);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test('a mismatch far into a long output is quoted there', () => {
  const [actual, expected] = ['lost', 'kept'].map((end) => `${'x'.repeat(300)}${end}`);
  const operation = { number: 1, text: 'pop' };
  const text = describeMismatch({ symptom: 'wrong-output', operation, actual, expected: [expected] });
  expect(text).toMatch(/^`pop` returned …x{40}lost; expected …x{40}kept$/);
});

test('only an output with white space at an end stands in quotes', () => {
  const operation = { number: 1, text: 'pop' };
  const text = describeMismatch({ symptom: 'wrong-output', operation, actual: '0 ', expected: ['0 a', ' 0', ''] });
  expect(text).toBe('`pop` returned "0 "; expected 0 a or " 0" or nothing');
});
