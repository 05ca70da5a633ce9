// Tested fixes as an editor's edits.
import { isDeepStrictEqual } from 'node:util';
import { Range, type TextEdit, type WorkspaceEdit } from 'vscode-languageserver';
import type { Fixes, LineChange } from '../../engine/index';
import { decodeLines, type Files } from './files';
import type { Revision } from './revision';

/** An editor has its own reading of bytes that are not UTF-8. */
const ascii = (line: string): string => line.replace(/[^\0-\x7f]+/g, '?');

function textEdit({ start, end, lines }: LineChange, before: string[], eol: string): TextEdit {
  if (end < before.length)
    return { range: Range.create(start, 0, end, 0), newText: lines.map((each) => each + eol).join('') };
  // The last line has no end to take along.
  const from = start === 0 ? { line: 0, character: 0 } : { line: start - 1, character: before[start - 1].length };
  const range = Range.create(from, { line: end - 1, character: before[end - 1].length });
  return { range, newText: (start === 0 ? lines : ['', ...lines]).join(eol) };
}

/** Undefined unless each file is, in the editor too, the text that was tested. */
export function workspaceEditOf({ changes }: Fixes, revision: Revision, files: Files): WorkspaceEdit | undefined {
  const edits = changes.flatMap(({ file, before, lines }): [string, TextEdit[]][] => {
    const now = files.linesOf(revision.pathOf(file));
    if (!isDeepStrictEqual(decodeLines(Buffer.from(before, 'latin1')).map(ascii), now.map(ascii))) return [];
    // A line that only moves is taken from the editor, which will write it back as it read it.
    const removed = lines.flatMap(({ start, end }) => now.slice(start, end));
    const own = (line: string): string =>
      removed.includes(line) ? line : (removed.find((each) => ascii(each) === ascii(line)) ?? line);
    const eol = before.includes('\r\n') ? '\r\n' : '\n';
    const { uri } = revision.locate({ file, line: 1, column: 1 });
    return [[uri, lines.map((change) => textEdit({ ...change, lines: change.lines.map(own) }, now, eol))]];
  });
  const isWhole = edits.length > 0 && edits.length === changes.length && !revision.stale;
  return isWhole ? { changes: Object.fromEntries(edits) } : undefined;
}
