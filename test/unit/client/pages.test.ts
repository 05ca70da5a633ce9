// The logic behind the replay and statistics pages, and the client's wording.
import { describe, expect, test } from 'vitest';
import { cacheLines, formatValue, nearest, segments } from '../../../client/webview/replay/lines';
import { shownRows } from '../../../client/webview/replay/output-rows';
import { crashAfter, piecesToToggle, stepPlaces, stepStatus } from '../../../client/webview/replay/steps';
import { formatLogarithm, formatStates, ticks } from '../../../client/webview/statistics/scale';
import { describeMismatch, phraseText, withoutLinks } from '../../../client/wording';
import type { Mismatch, OutputRow, Replay, ReplayPiece, ReplayStep } from '../../../server/protocol';
import { access } from './samples';

function piece(step: number, offset: number, size: number, status: ReplayPiece['status']): ReplayPiece {
  return { step, offset, status, name: `at${offset}`, before: '00'.repeat(size), after: 'ff'.repeat(size) };
}

function store(line: number, ...pieces: number[]): ReplayStep {
  return { kind: 'store', instruction: 'store', location: access('a.c', line), offset: 0, size: 8, pieces };
}

const IN_HELPER = { ...access('persist.h', 9, 'persist'), callers: [access('a.c', 4), access('main.c', 7, 'main')] };
const REPLAY: Replay = {
  target: 'kv',
  model: 'x86',
  operation: { number: 1, text: 'put' },
  state: { operation: 1, step: 4, returned: false, lost: [1] },
  steps: [store(1, 0, 1), store(2, 2), store(3), { ...store(0), kind: 'flush', location: IN_HELPER }, store(5, 3)],
  pieces: [
    piece(0, 64, 8, 'persisted'),
    piece(0, 72, 8, 'lost'),
    piece(1, 0, 1, 'persisted'),
    piece(4, 76, 8, 'not-written'),
  ],
  isCommitted: false,
  matches: [],
  outputs: [],
  remainingOperations: 0,
};

describe('the timeline', () => {
  test('gives each row its fate', () => {
    const statuses = [0, 1, 2, 3, 4, 5].map((row) => stepStatus(REPLAY, row));
    expect(statuses).toEqual(['torn', 'persisted', 'unchanged', 'ran', 'not-run', 'not-run']);
  });

  test('persists the rest of a torn store when it is toggled', () => {
    expect([0, 1, 3, 5].map((row) => piecesToToggle(REPLAY, row))).toEqual([[1], [2], [], []]);
  });

  test('tells a crash after the last step from one after the return', () => {
    expect(crashAfter(REPLAY, 4)).toEqual({ step: 5, returned: false });
    expect(crashAfter(REPLAY, 5)).toEqual({ step: 5, returned: true });
  });

  test('shows a flush in a helper at its call', () => {
    expect(stepPlaces(REPLAY).map(({ file, line }) => `${file}:${line}`)).toEqual(
      [1, 2, 3, 4, 5].map((n) => `a.c:${n}`),
    );
  });
});

describe('the outputs', () => {
  const row = (number: number, readBack?: OutputRow['readBack']): OutputRow => ({
    operation: { number, text: 'get' },
    readBack,
    committed: '1',
  });
  const layout = (outputs: OutputRow[], { operation, readBack }: OutputRow) =>
    shownRows({ ...REPLAY, outputs, mismatch: { symptom: 'wrong-output', expected: [], operation, readBack } }).map(
      ({ heading, afterGap, isFirstDifference }) =>
        [heading, afterGap && 'gap', isFirstDifference && 'first'].filter(Boolean).join(),
    );

  test('of a read-back stand under a heading, and only the run that differed is marked', () => {
    const outputs = [row(2), row(5), row(2, 'after-restart'), row(5, 'after-restart')];
    expect(layout(outputs, outputs[3])).toEqual([
      'The remaining operations',
      'gap',
      'Read back after a second, clean restart',
      'first',
    ]);
    expect(layout([row(5, 'after-recovery')], row(5))).toEqual(['Read back straight after recovery']);
  });

  test('have no heading where nothing was read back', () => {
    expect(layout([row(2), row(3), row(7)], row(3))).toEqual(['', 'first', 'gap']);
  });
});

describe('cache lines', () => {
  test('show a write still to come only where none came before', () => {
    const [first, second] = cacheLines(REPLAY.pieces);
    expect([first.offset, second.offset]).toEqual([64, 0]);
    expect(segments(first).map(({ start, size, piece }) => [start, size, piece.status])).toEqual([
      [0, 8, 'persisted'],
      [8, 8, 'lost'],
      [16, 4, 'not-written'],
    ]);
  });

  test('keep the nearest in their first order when not all fit', () => {
    expect(nearest([9, 1, 6, 20, 4], 3, (item) => Math.abs(item - 5))).toEqual([9, 6, 4]);
  });

  test.each([
    ['1100000000000000', 'auto', '17'],
    ['61626364', 'auto', '1684234849'],
    ['68656c6c6f000000', 'auto', '"hello"'],
    ['4010000000100000', 'auto', '0x100000001040'],
    ['ffffffffffffffff', 'decimal', '18446744073709551615'],
    ['31003700', 'text', '"1\\x007"'],
  ] as const)('word the bytes %s, as %s, %s', (hex, format, expected) => {
    expect(formatValue(hex, format)).toBe(expected);
  });
});

describe('the chart', () => {
  test.each([
    [0, [0, 1]],
    [3.2, [0, 1, 2, 3, 4]],
    [31, [0, 10, 20, 30, 40]],
    [7400, [0, 2000, 4000, 6000, 8000]],
  ])('has round ticks up to %d', (largest, expected) => {
    expect(ticks(largest, 5)).toEqual(expected);
  });

  test.each([
    [2.167, '147'],
    [4.093, '≈ 12,000'],
    [31.5, '3.2 × 10³¹'],
    [400.9999, '1.0 × 10⁴⁰¹'],
  ])('writes 10^%d as %s', (logarithm, expected) => {
    expect(formatLogarithm(logarithm)).toBe(expected);
  });
});

describe('wording', () => {
  test.each([
    [12_345, '12,345'],
    [3.2e31, '≈ 3.2 × 10³¹'],
    [1e300, '≥ 1.0 × 10³⁰⁰'],
  ])('writes %d feasible states as %s', (states, expected) => {
    expect(formatStates(states)).toBe(expected);
  });

  test.each<[Mismatch['readBack'], boolean, string]>([
    ['after-recovery', false, 'Straight after recovery'],
    ['after-restart', false, 'After the remaining operations and a second restart'],
    [undefined, true, 'After a clean restart'],
  ])('says when an output of read-back %s came (restart: %s)', (readBack, isRestart, when) => {
    const operation = { number: 2, text: 'get' };
    const phrase = describeMismatch(
      { symptom: 'wrong-output', operation, readBack, actual: '0', expected: ['7'] },
      isRestart,
    );
    expect(phraseText(phrase)).toBe(`${when}, “get” returned “0”; expected “7”.`);
  });

  test('names each expected output once', () => {
    const operation = { number: 2, text: 'get 1' };
    const phrase = describeMismatch({ symptom: 'wrong-output', operation, actual: '', expected: ['7', '7', 'none'] });
    expect(phraseText(phrase)).toBe('After recovery, “get 1” returned “(no output)”; expected “7” or “none”.');
  });

  test('expects nothing where the oracle that fitted had ended', () => {
    const operation = { number: 2, text: 'get 1' };
    const phrase = describeMismatch({ symptom: 'wrong-output', operation, actual: '7', expected: [] });
    expect(phraseText(phrase)).toBe('After recovery, “get 1” returned “7”.');
  });

  test('blames recovery for a fault before any operation', () => {
    const phrase = describeMismatch({ symptom: 'fault', expected: [], cause: 'SIGSEGV' });
    expect(phraseText(phrase)).toBe('Recovery ended the program (SIGSEGV).');
  });

  test("leaves no link in a program's output", () => {
    expect(withoutLinks('[a](command:x) [b](command:y)')).not.toMatch(/\]\(/);
  });
});
