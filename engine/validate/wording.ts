// How messages quote operations and outputs.
import { formatOperation, type Operation } from '../workload/wops';
import { NOT_COMPARED } from './oracles';

export const MAX_QUOTED = 200;

/** Outputs are compared a byte a character, and shown as UTF-8. */
export function decodeOutput(output: string): string {
  if (output === NOT_COMPARED) return '(not compared)';
  return Buffer.from(output, 'latin1')
    .toString()
    .replace(/\r?\n$/, '');
}

/** One line, with nothing in it that a terminal would act on. */
export function printable(text: string): string {
  const escape = (character: string): string =>
    character === '\n' ? '\\n' : `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`;
  return (text.length > MAX_QUOTED ? `${text.slice(0, MAX_QUOTED)}…` : text).replace(/\p{Cc}/gu, escape);
}

/** Only quotes show white space at either end. */
export function quoteOutput(output: string): string {
  if (output === '') return 'nothing';
  return output === output.trim() ? printable(output) : `"${printable(output)}"`;
}

/** `index` counts from 0. A program can also fail once its last operation is over. */
export function nameOperation(operations: Operation[], index: number): string {
  if (index >= operations.length) return 'the end of the run';
  return `operation ${index + 1}, \`${printable(formatOperation(operations[index]))}\``;
}
