// The .wops format: an operation a line, as words.
import { WitcherError } from '../support/errors';

/** An operation's name, then its arguments. */
export type Operation = string[];

export const MAX_LINE_LENGTH = 1 << 20;

/** What a decoder leaves for a byte that it cannot read. */
const UNDECODED = '\ufffd';
const ESCAPES: Record<string, string> = { n: '\n', t: '\t', r: '\r' };
const TOKEN = /\s+|#.*|"((?:[^"\\]|\\.)*)"|\|\||[^\s#"](?:(?!\|\|)[^\s#])*|"/g;

function parseLine(text: string, refuse: (index: number, message: string) => never): Operation {
  if (text.length > MAX_LINE_LENGTH) refuse(0, 'the line is longer than 1 MiB');
  if (text.includes('\0')) refuse(text.indexOf('\0'), 'a zero byte: this is not a text file');
  const words: string[] = [];
  for (const match of text.matchAll(TOKEN)) {
    const [token, quoted] = match as [string, string?];
    if (token === '"') refuse(match.index, 'the quotation is not closed');
    if (token === '||') refuse(match.index, 'operations on several threads (`||`) are not supported');
    if (token.includes(UNDECODED) && !token.startsWith('#')) {
      refuse(match.index, 'this word is not UTF-8; save the file as UTF-8');
    }
    if (quoted !== undefined) words.push(quoted.replace(/\\(.)/g, (_, letter: string) => ESCAPES[letter] ?? letter));
    else if (!/^[\s#]/.test(token)) words.push(token);
  }
  return words;
}

export function parseWops(text: string, file: string): Operation[] {
  const operations = text.split(/\r\n|\r|\n/).map((line, i) =>
    parseLine(line, (index, message) => {
      const place = { file, line: i + 1, column: Buffer.byteLength(line.slice(0, index)) + 1 };
      const advice = 'Write one operation a line, as words.';
      throw new WitcherError('bad-workload', `${file} is not a valid workload`, advice, [{ place, message }]);
    }),
  );
  return operations.filter((words) => words.length > 0);
}

export function formatOperation(operation: Operation): string {
  const quote = (word: string): string =>
    `"${word.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n').replaceAll('\r', '\\r').replaceAll('\t', '\\t')}"`;
  return operation.map((word) => (/^$|^"|[\s#]|\|\|/.test(word) ? quote(word) : word)).join(' ');
}
