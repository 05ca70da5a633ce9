// How reports word the threads of a group.
import { formatPlace } from '../support/location';
import { printable, quoteOutput } from '../validate/wording';
import type { ThreadAccess, ThreadRef } from './types';

const quote = ({ operation }: ThreadRef): string => `\`${printable(operation.text)}\``;

/** "operations 37 to 38, `insert 3 7 || query 3`" */
export function nameGroup(threads: ThreadRef[]): string {
  const numbers = threads.map(({ operation }) => operation.number);
  const line = threads.map(({ operation }) => printable(operation.text)).join(' || ');
  return `operations ${Math.min(...numbers)} to ${Math.max(...numbers)}, \`${line}\``;
}

/** ", when `query 3` had returned 7" */
export function describeReturns(threads: ThreadRef[]): string {
  const returned = threads
    .filter(({ progress }) => progress === 'returned')
    .map((thread) => `${quote(thread)} had returned${thread.output ? ` ${quoteOutput(thread.output)}` : ''}`);
  return returned.length > 0 ? `, when ${returned.join(' and ')}` : '';
}

export function describeThreadAccess({ thread, role, expression }: ThreadAccess): string {
  if (role === 'call') return `thread ${thread} stands here`;
  return `thread ${thread} ${role === 'load' ? 'loads' : 'stores to'} ${expression ? `\`${expression}\`` : 'memory'} here`;
}

/** Where a fault is shown if its threads never ran traced code. */
export const faultPlace = (accesses: ThreadAccess[]): string =>
  accesses.length > 0 ? `${formatPlace(accesses[0])}: ` : '';
