// An item joins a JSON object or array in the file's own style, and nothing else moves.
import { parseTree } from 'jsonc-parser';
import { expect, test } from 'vitest';
import { appendItem } from '../../server/text/json-append';

test.each([
  ['[]', '[9]'],
  ['[1, [2,3]]', '[1, [2,3], 9]'],
  ['[1,]', '[1, 9,]'],
  ['[\n]', '[\n  9\n]'],
  ['[\n\t// None.\n]', '[\n\t// None.\n\t9\n]'],
  ['[\n    { "a":1 } // a, b\n]', '[\n    { "a":1 }, // a, b\n    9\n]'],
  ['[\n\t[\n\t\t1\n\t],\n]', '[\n\t[\n\t\t1\n\t],\n\t9,\n]'],
])('%j becomes %j', (text, expected) => {
  expect(appendItem(text, parseTree(text, [], { allowTrailingComma: true })!, '9')).toBe(expected);
});
