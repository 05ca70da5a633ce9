// The .wops format: an operation a line, as words, or several joined by `||`.
import { MAX_OPERATIONS, MAX_THREADS } from '../config/workload-schema';
import { WitcherError } from '../support/errors';
import { UNDECODED } from '../support/files';
import { requireHeapRoom } from '../support/long-work';

/** An operation's name, then its arguments. */
export type Operation = string[];

/** One operation, or a group: operations that run on threads of their own at the same time. */
export type Line = Operation[];

export const MAX_LINE_LENGTH = 1 << 20;
const MAX_WORDS = 16_000_000;
const CHARACTERS_BETWEEN_LOOKS = 1 << 16;

const ESCAPES: Record<string, string> = { n: '\n', t: '\t', r: '\r' };
const TOKEN = /\s+|#.*|"((?:[^"\\]|\\.)*)"|\|\||[^\s#"](?:(?!\|\|)[^\s#])*|"/gs;

function parseLine(text: string, refuse: (index: number, message: string) => never): Line {
  if (text.length > MAX_LINE_LENGTH) refuse(0, 'the line is longer than 1 MiB');
  if (text.includes('\0')) refuse(text.indexOf('\0'), 'a zero byte: this is not a text file');
  const line: Line = [[]];
  let joinedAt = 0;
  for (const match of text.matchAll(TOKEN)) {
    const [token, quoted] = match as [string, string?];
    if (token === '"') refuse(match.index, 'the quotation is not closed');
    const words = line[line.length - 1];
    if (token === '||') {
      joinedAt = match.index;
      if (words.length === 0) refuse(joinedAt, '`||` needs an operation before it');
      if (line.push([]) > MAX_THREADS) refuse(joinedAt, `at most ${MAX_THREADS} operations can run at the same time`);
      continue;
    }
    if (token.includes(UNDECODED) && !token.startsWith('#')) {
      refuse(match.index, 'this word is not UTF-8; save the file as UTF-8');
    }
    if (quoted !== undefined) words.push(quoted.replace(/\\(.)/gs, (_, letter: string) => ESCAPES[letter] ?? letter));
    else if (!/^[\s#]/.test(token)) words.push(token);
  }
  if (line[line.length - 1].length > 0) return line;
  return line.length > 1 ? refuse(joinedAt, '`||` needs an operation after it, on the same line') : [];
}

function lineAt(text: string, offset: number): number {
  let line = 1;
  for (let i = 0; i < offset; i++) if (text[i] === '\n' || (text[i] === '\r' && text[i + 1] !== '\n')) line++;
  return line;
}

export function parseWops(text: string, file: string): Line[] {
  const lines: Line[] = [];
  let [operations, words, nextLook] = [0, 0, 0];
  const refuseSize = (limit: number, what: string): never => {
    const message = `${file} holds more than ${limit.toLocaleString('en-US')} ${what}`;
    throw new WitcherError('limit', message, 'Shorten or split it.');
  };
  // A line at a time, so that a limit is met before memory runs out.
  for (const { 0: content, index: start } of text.matchAll(/[^\r\n]+/g)) {
    const line = parseLine(content, (index, message) => {
      const place = { file, line: lineAt(text, start), column: Buffer.byteLength(content.slice(0, index)) + 1 };
      const advice = 'Write one operation a line, as words.';
      throw new WitcherError('bad-workload', `${file} is not a valid workload`, advice, [{ place, message }]);
    });
    // An array that has grown has room to spare, and its copy has none.
    if (line.length > 0) lines.push(line.map((operation) => operation.slice()));
    if ((operations += line.length) > MAX_OPERATIONS) refuseSize(MAX_OPERATIONS, 'operations');
    for (const operation of line) words += operation.length;
    if (words > MAX_WORDS) refuseSize(MAX_WORDS, 'words');
    if (start >= nextLook) {
      requireHeapRoom();
      nextLook = start + CHARACTERS_BETWEEN_LOOKS;
    }
  }
  return lines;
}

export function formatOperation(operation: Operation): string {
  const quote = (word: string): string =>
    `"${word.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n').replaceAll('\r', '\\r').replaceAll('\t', '\\t')}"`;
  return operation.map((word) => (/^$|^"|[\s#]|\|\|/.test(word) ? quote(word) : word)).join(' ');
}

export function formatLine(line: Line): string {
  return line.map(formatOperation).join(' || ');
}
