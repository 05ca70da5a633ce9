// How a replay shows bytes and outputs.
import { expect, test } from 'vitest';
import { formatChange } from '../../engine/cli/piece-text';
import type { ReplayPiece } from '../../engine/replay/types';
import { viewOutputs } from '../../engine/replay/view';
import type { Outcome } from '../../engine/validate/oracles';
import type { BranchRun } from '../../engine/validate/verdict';

function piece(step: number, offset: number, text: string): ReplayPiece {
  const after = Buffer.from(text, 'latin1').toString('hex');
  return { step, offset, name: 'x', before: '00'.repeat(text.length), after, status: 'lost' };
}

test.each<[string, ReplayPiece[], string[]]>([
  ['the end of a string', [piece(0, 0, 'abcdefgh'), piece(0, 8, 'vbfa')], ['"abcdefgh"', '"vbfa"']],
  ['its padded end', [piece(0, 0, 'abcdefgh'), piece(0, 8, 'v\0\0\0')], ['"abcdefgh"', '"v"']],
  ['its start', [piece(0, 6, 'ab'), piece(0, 8, 'cdefghij')], ['"ab"', '"cdefghij"']],
  ["another store's number", [piece(0, 0, 'abcdefgh'), piece(1, 8, 'A\0\0\0')], ['"abcdefgh"', '65']],
  ['a number after a string has ended', [piece(0, 0, 'abcdefg\0'), piece(0, 8, 'A\0\0\0')], ['"abcdefg"', '65']],
])('%s', (_name, pieces, values) => {
  expect(pieces.map((each) => formatChange(each, pieces))).toEqual(values.map((value) => `0 -> ${value}`));
});

test('each oracle is ruled out by the first output that differs from it', () => {
  const outcome = (...outputs: string[]): Outcome => ({ outputs, ending: { kind: 'finished' } });
  const oracles = [
    { name: 'committed' as const, ...outcome('1', '1', '1') },
    { name: 'rolled-back' as const, ...outcome('0', '0', '0') },
  ];
  const run = { ...outcome('0', '1', '2'), branch: { first: 0, end: 3, reads: [] as number[] } } as BranchRun;
  const rows = viewOutputs([['size'], ['peek'], ['pop']], run, oracles, 1);
  expect(rows.map(({ rulesOut }) => rulesOut)).toEqual([['committed'], ['rolledBack'], undefined]);
});
