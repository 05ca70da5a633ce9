// From clang's byte columns to an editor's UTF-16 units, whatever stands earlier on the line and however it is saved.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { SourceText } from '../../engine/source/source-text';
import { Files } from '../../server/text/files';
import { Revision } from '../../server/text/revision';
import { temporaryFolder } from '../engine/support/project';

const savedAs = (encoding: 'utf8' | 'latin1', marks: string[], pieces: string[]) =>
  fc.record({
    encoding: fc.constant(encoding),
    mark: fc.constantFrom(...marks),
    linesAbove: fc.array(fc.constantFrom('\n', '\r\n', 'é\r\n', ' \r'), { maxLength: 2 }),
    before: fc.array(fc.constantFrom(...pieces), { maxLength: 6 }).map((parts) => parts.join('')),
  });

const layout = fc.oneof(
  savedAs('utf8', ['', '\ufeff'], ['\t', ' ', 'é', '漢', '😀', 'e\u0301', '\f', '\u2028']),
  savedAs('latin1', [''], ['\t', ' ', 'é ', 'naïve', '§ ']),
);

test('a word is marked exactly, by the engine and by the server', () => {
  const folder = temporaryFolder();
  const property = fc.property(layout, ({ encoding, mark, linesAbove, before }) => {
    const above = linesAbove.join('').replaceAll('\r\n', '\n');
    const line = above.split(/[\r\n]/).length;
    const start = `/*${before}*/ `;
    const bytes = Buffer.from(`${mark}${linesAbove.join('')}${start}word;\n`, encoding);
    const column = Buffer.byteLength(`${line === 1 ? mark : ''}${start}`, encoding) + 1;

    const source = new SourceText(bytes);
    const startIndex = source.offsetAt(line, column);
    const span = source.spanOf({ startIndex, endIndex: startIndex + 4 });
    expect(span).toEqual({
      startLine: line,
      startColumn: start.length + 1,
      endLine: line,
      endColumn: start.length + 5,
    });
    expect(source.byteColumnAt(startIndex)).toBe(column);

    // A compile error has no span.
    writeFileSync(join(folder, 'a.c'), bytes);
    for (const place of [{}, { span, function: 'f' }]) {
      const { range } = new Revision(folder, new Files()).locate({ file: 'a.c', line, column, ...place });
      const at = (character: number) => ({ line: line - 1, character });
      expect(range).toEqual({ start: at(start.length), end: at(start.length + 4) });
    }
  });
  fc.assert(property, { seed: 8, numRuns: 300 });
});
