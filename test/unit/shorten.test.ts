// Shortening a workload, with a predicate in place of the program.
import { expect, test } from 'vitest';
import { shorten, type Excerpt } from '../../engine/workload/shorten';
import { formatLine, parseWops } from '../../engine/workload/wops';

const textOf = ({ lines }: Excerpt): string => lines.map(formatLine).join('; ');

async function shortest(text: string, crashed: number, shows: (text: string) => boolean, trials = Infinity) {
  const lines = parseWops(text.replaceAll('; ', '\n'), 'test.wops');
  const found = await shorten({
    lines,
    crashed,
    guesses: [[0], [...lines.flat().keys()]],
    shows: async (excerpt) => (trials--, shows(textOf(excerpt))),
    mayGoOn: () => trials > 0,
  });
  return { text: textOf(found!), crashed: found!.crashed, isLeast: found!.isLeast };
}

const MANY = Array.from({ length: 500 }, (_, i) => `put ${i}`).join('; ');
const needsThree = (text: string): boolean => /put 7;.*put 300;.*put 410\b/.test(text);

test('keeps what the bug needs and the crashed line, in few trials', async () => {
  expect(await shortest(MANY, 350, needsThree, 70)).toEqual({
    text: 'put 7; put 300; put 350; put 410',
    crashed: 2,
    isLeast: true,
  });
});

test('settles for the shortest so far when it may not go on', async () => {
  const { text, isLeast } = await shortest(MANY, 350, needsThree, 8);
  expect([needsThree(text), text.length < MANY.length, isLeast]).toEqual([true, true, false]);
});

test('leaves out an operation that only a later one needed', async () => {
  const isValid = (text: string): boolean => text.includes('open') || !text.includes('close');
  expect((await shortest('close; open; put', 2, (text) => isValid(text) && text.includes('put'))).text).toBe('put');
});

test('thins a group, makes a plain line of a group of one, and joins no two lines', async () => {
  const shows = (text: string): boolean => /\bb\b.*\bd \|\| .*\bf\b.*h/.test(text);
  expect(await shortest('a || b; c; d || e || f; g || h', 2, shows)).toEqual({
    text: 'b; d || f; h',
    crashed: 1,
    isLeast: true,
  });
});
