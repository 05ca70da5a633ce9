// Puts statements before and after others, and moves them, in the formatting of the file.
import type { Node } from 'web-tree-sitter';
import { isBare, type CodeFile } from '../../source/code-file';
import type { Extent } from '../../source/source-text';

export interface Replacement extends Extent {
  text: string;
}

/** Where statements go: beside a statement, or first in the block that it is. */
export interface Spot {
  file: CodeFile;
  statement: Node;
  side: 'before' | 'after' | 'inside';
}

const count = (text: string, pattern: RegExp): number => text.match(pattern)?.length ?? 0;

function lineStart(text: string, offset: number): number {
  return offset === 0 ? 0 : text.lastIndexOf('\n', offset - 1) + 1;
}

function lineEnd(text: string, offset: number): number {
  const end = text.indexOf('\n', offset);
  return end < 0 ? text.length : end;
}

function indentationAt({ source: { text } }: CodeFile, offset: number): string {
  return /^[ \t]*/.exec(text.slice(lineStart(text, offset), offset + 1))?.[0] ?? '';
}

/** The commonest step by which a line is indented after one that opens a block. */
export function indentUnit({ code }: CodeFile): string {
  const steps = [...code.matchAll(/^([ \t]*)(?=\S).*\{[ \t]*\n(?=\1([ \t]+)\S)/gm)].map((match) => match[2]);
  const often = (step: string): number => steps.filter((each) => each === step).length;
  return [...new Set(steps)].sort((a, b) => often(b) - often(a)).at(0) ?? '  ';
}

/** `sizeof x` or `sizeof(x)`, as the file has it. */
export function sizeOf({ code }: CodeFile, object: string): string {
  return count(code, /\bsizeof [^(]/g) > count(code, /\bsizeof ?\(/g) ? `sizeof ${object}` : `sizeof(${object})`;
}

function startsLine({ source: { text } }: CodeFile, offset: number): boolean {
  return text.slice(lineStart(text, offset), offset).trim() === '';
}

/** The end of the line, if only a comment that ends there lies between. */
function endOfOwnLine({ source: { text } }: CodeFile, offset: number): number | undefined {
  const end = lineEnd(text, offset);
  return /^\s*(\/\*((?!\*\/).)*\*\/\s*)*(\/\/(.*[^\\])?)?$/.test(text.slice(offset, end)) ? end : undefined;
}

/** Comments on the lines just above a statement belong to it: one of them may suppress a bug there. */
function startWithComments(file: CodeFile, statement: Node): number {
  let start = lineStart(file.code, statement.startIndex);
  for (let above = statement.previousSibling; above?.type === 'comment'; above = above.previousSibling) {
    if (!startsLine(file, above.startIndex) || lineEnd(file.code, above.endIndex) + 1 !== start) break;
    start = lineStart(file.code, above.startIndex);
  }
  return start;
}

const at = (offset: number, text: string): Replacement => ({ startIndex: offset, endIndex: offset, text });

/** The body of a branch or a loop gets braces, to hold more than one statement. */
function brace({ file, statement, side }: Spot, lines: string[]): Replacement[] {
  const { code } = file;
  const { startIndex } = statement;
  const outer = indentationAt(file, statement.parent?.startIndex ?? startIndex);
  const isOnOwnLine = startsLine(file, startIndex);
  const inner = isOnOwnLine ? indentationAt(file, startIndex) : outer + indentUnit(file);
  const isAllman = count(code, /^[ \t]+\{[ \t]*$/gm) > count(code, /^[ \t]+\S.*\{[ \t]*$/gm);
  const header = code.slice(0, startIndex).trimEnd().length;
  const added = lines.map((line) => `\n${inner}${line}`).join('');
  const [first, last] = side === 'after' ? ['', added] : [added, ''];
  const opening = isAllman ? `\n${outer}{` : ' {';
  const end = file.endOf(statement);
  const closing = at(endOfOwnLine(file, end) ?? end, `${last}\n${outer}}`);
  if (isOnOwnLine) {
    const above = lineStart(code, startIndex) - 1;
    return [at(isAllman ? above : header, opening), at(above, first), closing];
  }
  const gap = file.source.text.slice(header, startIndex).trimStart();
  return [{ startIndex: header, endIndex: startIndex, text: `${opening}${first}\n${inner}${gap}` }, closing];
}

/** `lines` have no indentation but their own. */
export function insert(spot: Spot, lines: string[]): Replacement[] {
  const { file, statement, side } = spot;
  if (isBare(statement)) return brace(spot, lines);
  const first = side === 'inside' ? statement.namedChildren.find(({ type }) => type !== 'comment') : undefined;
  if (first) return insert({ file, statement: first, side: 'before' }, lines);

  const indentation = indentationAt(file, statement.startIndex) + (side === 'inside' ? indentUnit(file) : '');
  const inline = lines.map((line) => line.trim()).join(' ');
  if (side === 'before') {
    if (!startsLine(file, statement.startIndex)) return [at(statement.startIndex, `${inline} `)];
    return [at(startWithComments(file, statement), lines.map((line) => `${indentation}${line}\n`).join(''))];
  }
  const end = side === 'inside' ? statement.startIndex + 1 : file.endOf(statement);
  const ownEnd = endOfOwnLine(file, end);
  if (ownEnd === undefined) return [at(end, ` ${inline}`)];
  return [at(ownEnd, lines.map((line) => `\n${indentation}${line}`).join(''))];
}

/** Moves neighbouring statements, with their comments, to another spot of their block. */
export function move(statements: Node[], to: Spot): Replacement[] {
  const { file } = to;
  const { text } = file.source;
  const [first, last] = [statements[0], statements[statements.length - 1]];
  const ownEnd = endOfOwnLine(file, file.endOf(last));
  if (ownEnd === undefined || !startsLine(file, first.startIndex)) {
    const extent = { startIndex: first.startIndex, endIndex: file.endOf(last) };
    const spaces = /^ */.exec(text.slice(extent.endIndex))?.[0].length ?? 0;
    return [{ ...extent, endIndex: extent.endIndex + spaces, text: '' }, ...insert(to, [file.textOf(extent)])];
  }
  const startIndex = startWithComments(file, first);
  const indentation = indentationAt(file, first.startIndex);
  const lines = text.slice(startIndex, ownEnd).split('\n');
  const own = lines.map((line) => (line.startsWith(indentation) ? line.slice(indentation.length) : line));
  const isInline =
    to.side === 'before'
      ? !startsLine(file, to.statement.startIndex)
      : endOfOwnLine(file, file.endOf(to.statement)) === undefined;
  const moved = isInline ? [file.textOf({ startIndex: first.startIndex, endIndex: file.endOf(last) })] : own;
  // Two blank lines would meet where it was.
  const blank = /\n[ \t]*\n$/.test(text.slice(0, startIndex)) ? /^\n[ \t]*(?=\n)/.exec(text.slice(ownEnd))?.[0] : '';
  return [{ startIndex, endIndex: ownEnd + (blank?.length ?? 0) + 1, text: '' }, ...insert(to, moved)];
}

/** Undefined if two of them overlap. Those at one offset keep their order. */
export function applyReplacements(text: string, replacements: Replacement[]): string | undefined {
  let [result, done] = ['', 0];
  for (const each of replacements.toSorted((a, b) => a.startIndex - b.startIndex || a.endIndex - b.endIndex)) {
    if (each.startIndex < done) return undefined;
    result += text.slice(done, each.startIndex) + each.text;
    done = each.endIndex;
  }
  return result + text.slice(done);
}
