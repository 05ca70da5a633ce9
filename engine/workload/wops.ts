// The .wops format: an operation a line, as words, or several joined by `||`.
import { MAX_THREADS } from '../config/workload-schema';
import { WitcherError } from '../support/errors';

/** An operation's name, then its arguments. */
export type Operation = string[];

/** One operation, or a group: operations that run on threads of their own at the same time. */
export type Line = Operation[];

export const MAX_LINE_LENGTH = 1 << 20;

/** What a decoder leaves for a byte that it cannot read. */
const UNDECODED = '\ufffd';
const ESCAPES: Record<string, string> = { n: '\n', t: '\t', r: '\r' };
const TOKEN = /\s+|#.*|"((?:[^"\\]|\\.)*)"|\|\||[^\s#"](?:(?!\|\|)[^\s#])*|"/g;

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
    if (quoted !== undefined) words.push(quoted.replace(/\\(.)/g, (_, letter: string) => ESCAPES[letter] ?? letter));
    else if (!/^[\s#]/.test(token)) words.push(token);
  }
  if (line[line.length - 1].length > 0) return line;
  return line.length > 1 ? refuse(joinedAt, '`||` needs an operation after it, on the same line') : [];
}

export function parseWops(text: string, file: string): Line[] {
  const lines = text.split(/\r\n|\r|\n/).map((line, i) =>
    parseLine(line, (index, message) => {
      const place = { file, line: i + 1, column: Buffer.byteLength(line.slice(0, index)) + 1 };
      const advice = 'Write one operation a line, as words.';
      throw new WitcherError('bad-workload', `${file} is not a valid workload`, advice, [{ place, message }]);
    }),
  );
  return lines.filter((line) => line.length > 0);
}

export function formatOperation(operation: Operation): string {
  const quote = (word: string): string =>
    `"${word.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n').replaceAll('\r', '\\r').replaceAll('\t', '\\t')}"`;
  return operation.map((word) => (/^$|^"|[\s#]|\|\|/.test(word) ? quote(word) : word)).join(' ');
}

export function formatLine(line: Line): string {
  return line.map(formatOperation).join(' || ');
}
