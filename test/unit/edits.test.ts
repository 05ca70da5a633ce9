// How a result follows edits. In each text `«…»` marks its range.
import { expect, test } from 'vitest';
import { Edits } from '../../server/text/edits';

function parse(marked: string) {
  const positionOf = (marker: string) => {
    const lines = marked.slice(0, marked.indexOf(marker)).replace('«', '').split('\n');
    return { line: lines.length - 1, character: lines[lines.length - 1].length };
  };
  return { lines: marked.replace(/[«»]/g, '').split('\n'), start: positionOf('«'), end: positionOf('»') };
}

const CASES: [name: string, before: string, after: string, outcome: 'same' | 'changed' | 'deleted'][] = [
  ['blank lines above', 'a;\n«b = 1»;', '\na;\n\n«b = 1»;', 'same'],
  ['new indentation', '  «b =\n  1»;', '\t«b =\n\t\t1»;', 'same'],
  ['Latin-1 read as UTF-8', '/* é */ «b = 1»;', '/* \ufffd */ «b = 1»;', 'same'],
  ['code above', 'a;\n«b = 1»;', 'a;\nc;\n«b = 1»;', 'changed'],
  ['code before it on its line', 'a;\n«b = 1»;\nc;', 'a;\nif (x) «b = 1»;\nc;', 'changed'],
  ['a swap with the next line', 'a;\n«b = 1»;\nflush();\nc;', 'a;\nflush();\n«b = 1»;\nc;', 'changed'],
  ['a move far down', '«b = 1»;\nc;\nd;\ne;', 'c;\nd;\ne;\n«b = 1»;', 'changed'],
  ['a new value, and a new line above', 'a;\n  «b = 1»;\nc;', 'a;\n  flush();\n  «b = 2;»\nc;', 'changed'],
  ['its deletion', 'a;\n«b = 1»;\nc;', 'a;\n«c;»', 'deleted'],
  ['an emptied file', 'a;\n«b = 1»;', '«»', 'deleted'],
];

test.each(CASES)('%s', (_name, markedBefore, markedAfter, outcome) => {
  const [before, after] = [parse(markedBefore), parse(markedAfter)];
  const { start, end } = before;
  const span = {
    startLine: start.line + 1,
    startColumn: start.character + 1,
    endLine: end.line + 1,
    endColumn: end.character + 1,
  };
  const edits = new Edits(before.lines, after.lines);
  expect(edits.follow({ file: 'a.c', line: span.startLine, column: 1, function: 'f', span })).toEqual({
    range: { start: after.start, end: after.end },
    deleted: outcome === 'deleted',
  });
  expect(edits.significant).toBe(outcome !== 'same');
  if (outcome !== 'deleted') expect(edits.originalLine(after.start.line)).toBe(span.startLine);
});

test("a compiler's byte column marks the word there", () => {
  const lines = ['/* é */ name;'];
  const { range } = new Edits(lines, lines).follow({ file: 'a.c', line: 1, column: 10 });
  expect(lines[0].slice(range.start.character, range.end.character)).toBe('name');
});

test('a file of any length can be unchanged', () => {
  const lines = Array.from({ length: 50_000 }, (_, i) => `line ${i};`);
  expect(new Edits(lines, ['', ...lines]).originalLine(50_000)).toBe(50_000);
});
