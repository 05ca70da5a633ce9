// The start of an ID stands for it.
import { expect, test } from 'vitest';
import { completeId } from '../../engine/cli/bug-id';
import { bug, target } from './client/samples';

const bugs = [bug('62ce0000', 'a.c', []).bug, bug('62ff0000', 'b.c', []).bug];
const report = { ...target([]).summary!, bugs };

test.each(['62c', '62ce0000'])('%s names one bug, though two targets have it', (start) => {
  expect(completeId(start, [report, report])).toBe('62ce0000');
});

test.each([
  ['62', '2 IDs begin with "62"'],
  ['ce', 'the last check has no bug "ce"'],
  ['', 'the last check has no bug ""'],
])('"%s" is refused with the IDs to choose from', (start, message) => {
  const advice = 'Give one of these:\n  62ce0000  a.c:2:3\n  62ff0000  b.c:2:3';
  expect(() => completeId(start, [report])).toThrow(expect.objectContaining({ message, advice }));
});
