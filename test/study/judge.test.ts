// What passes and what fails the study.
import { expect, test } from 'vitest';
import { range } from './generator/random';
import { shortfalls } from './runner/judge';
import type { Outcome, Result } from './runner/trial';
import type { Truth } from './truth/brute-force';

type Verdicts = [correct: Outcome['verdict'], full: Outcome['verdict'], quick: Outcome['verdict']];

const HARMLESS: Truth = { states: 4 };
const HARMFUL: Truth = { states: 2, failure: { operation: 1, stop: 'crash-in', shownBy: 'the read-back' } };

function result(faulty: Truth, verdicts: Verdicts, seed = 1): Result {
  const [correct, full, quick] = verdicts.map((verdict) => ({ verdict, detail: '' }));
  return {
    seed,
    protocol: 'undo log',
    fault: 'fence dropped',
    truth: { correct: HARMLESS, faulty },
    checks: { correct, full, quick },
  };
}

test.each<[string, Truth, Verdicts, string[]]>([
  ['a harmful fault that is found', HARMFUL, ['clean', 'reported', 'reported'], []],
  ['a harmless fault that is not reported', HARMLESS, ['clean', 'clean', 'clean'], []],
  ['a miss', HARMFUL, ['clean', 'clean', 'reported'], ['missed by full: 1']],
  ['a report on a correct program', HARMFUL, ['reported', 'reported', 'reported'], ['false report: 1']],
  ['a report on a harmless fault', HARMLESS, ['clean', 'clean', 'reported'], ['false report: 1']],
  ['a refusal', HARMFUL, ['clean', 'refused', 'reported'], ['refusal: 1', 'missed by full: 1']],
])('%s', (_, truth, verdicts, expected) => {
  expect(shortfalls([result(truth, verdicts)])).toEqual(expected);
});

test('quick may miss one harmful fault in 20', () => {
  const results = (count: number) =>
    range(count).map((n) => result(HARMFUL, ['clean', 'reported', n ? 'reported' : 'clean'], n + 1));
  expect(shortfalls(results(20))).toEqual([]);
  expect(shortfalls(results(19))).toEqual(['missed by quick: 1']);
});

test('a correct program that fails the brute force, or drift, is a fault of the study', () => {
  const agreed = result(HARMLESS, ['clean', 'clean', 'clean']);
  expect(shortfalls([{ ...agreed, truth: { correct: HARMFUL, faulty: HARMLESS } }])).toEqual(['fault of the study: 1']);
  expect(shortfalls([{ ...agreed, drift: 'another output' }])).toEqual(['fault of the study: 1']);
});
