// The workload parser, on any workload as anyone might lay it out and save it, and on any text at all.
import { symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { loadConfig } from '../../../engine/config/load';
import { MAX_OPERATIONS } from '../../../engine/config/workload-schema';
import { WitcherError } from '../../../engine/support/errors';
import { decodeText } from '../../../engine/support/files';
import { formatLine, formatOperation, MAX_LINE_LENGTH, parseWops } from '../../../engine/workload/wops';
import { loadWorkload } from '../../../engine/workload/workload';
import { configFor, temporaryFolder, writeFiles } from '../../engine/support/project';
import { refusalOf } from '../../engine/support/refusal';

const SETTINGS = { seed: 8, numRuns: 500 };

const textOf = (characters: string): fc.Arbitrary<string> =>
  fc.string({ unit: fc.constantFrom(...characters), maxLength: 8 });

const AWKWARD = 'an1 \t"\\#|é😀\u00a0\u2028\ufeff';
const word = textOf(`${AWKWARD}\n\r`);
const gap = textOf(' \t\u00a0');

/** A line's operations, and one way to write them. */
const writtenLine = fc
  .record({
    line: fc.array(fc.array(word, { minLength: 1, maxLength: 3 }), { maxLength: 3 }),
    gap,
    comment: fc.option(textOf(AWKWARD)),
    end: fc.constantFrom('\n', '\r\n', '\r', '\n\n'),
  })
  .map(({ line, gap, comment, end }) => {
    const operations = line.map((words) => words.map((each) => formatOperation([each])).join(` ${gap}`));
    return {
      line,
      text: `${gap}${operations.join(` ${gap}||${gap}`)}${gap}${comment === null ? '' : `#${comment}`}${end}`,
    };
  });

const ENCODINGS: ((text: string) => Buffer)[] = [
  (text) => Buffer.from(text),
  (text) => Buffer.from(`\ufeff${text}`),
  (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
];

test('layout and encoding change no operation', () => {
  const property = fc.property(fc.array(writtenLine), fc.constantFrom(...ENCODINGS), (written, encode) => {
    const saved = encode(written.map(({ text }) => text).join(''));
    const lines = written.map(({ line }) => line).filter((line) => line.length > 0);
    expect(parseWops(decodeText(saved), 'w.wops')).toEqual(lines);
  });
  fc.assert(property, SETTINGS);
});

test('any text is read as what it would be written as, or refused at the character at fault', () => {
  const anyText = fc.array(textOf(`${AWKWARD}||\n\r\0\ufffd`), { maxLength: 3 }).map((parts) => parts.join(''));
  const outcomes = { read: 0, refused: 0 };
  const property = fc.property(anyText, (text) => {
    try {
      const lines = parseWops(text, 'w.wops');
      expect(parseWops(lines.map(formatLine).join('\n'), 'w.wops')).toEqual(lines);
      outcomes.read++;
    } catch (error) {
      if (!(error instanceof WitcherError)) throw error;
      const [{ place, message }] = error.places;
      const rest = Buffer.from(text.split(/\r\n|\r|\n/)[place.line - 1]).toString('utf8', place.column - 1);
      if (message.includes('UTF-8')) expect(rest).toMatch(/^\S.*\ufffd|^\ufffd/s);
      else expect(rest[0]).toBe(message.includes('zero') ? '\0' : message.includes('quotation') ? '"' : '|');
      outcomes.refused++;
    }
  });
  fc.assert(property, SETTINGS);
  expect(Math.min(outcomes.read, outcomes.refused)).toBeGreaterThan(100);
});

test.each([
  ['a quoted word', `"${'\\"'.repeat(MAX_LINE_LENGTH / 2 - 1)}"`, MAX_LINE_LENGTH / 2 - 1],
  ['a plain word', 'a|'.repeat(MAX_LINE_LENGTH / 2), MAX_LINE_LENGTH],
])('%s may fill the longest line', (_name, text, length) => {
  expect(parseWops(text, 'w.wops')[0][0][0]).toHaveLength(length);
});

test('an operation too many is refused before the rest is parsed', () => {
  const text = `${'a\n'.repeat(MAX_OPERATIONS + 1)}"`;
  expect(refusalOf(() => parseWops(text, 'w.wops'))).toContain('w.wops holds more than 1,000,000 operations');
});

test('a file that is too large, or endless, is refused', () => {
  const folder = temporaryFolder();
  writeFiles(folder, { 'a.c': '', 'large.wops': '' });
  truncateSync(join(folder, 'large.wops'), 2 ** 33);
  symlinkSync('/dev/zero', join(folder, 'endless.wops'));
  for (const file of ['large.wops', 'endless.wops']) {
    writeFileSync(join(folder, 'witcher.json'), configFor({ sources: ['a.c'], workload: { file } }));
    expect(refusalOf(() => loadWorkload(loadConfig(folder).targets[0], {}))).toContain(
      `${file} is larger than 256 MiB`,
    );
  }
});
