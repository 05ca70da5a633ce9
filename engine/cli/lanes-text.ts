// The threads of a group and their oracles, for a terminal.
import type { FaultReplay } from '../replay/fault';
import type { TriedOrder } from '../replay/types';
import { count, describeFault } from '../report/text';
import type { OperationRef, ThreadRef } from '../report/types';
import { formatPlace } from '../support/location';
import { printable, quoteOutput } from '../validate/wording';
import { table } from './table';

const ORDERS_SHOWN = 12;
const ACCESSES_SHOWN = 40;

const quote = ({ text }: OperationRef): string => `\`${printable(text)}\``;

export const laneNames = (lanes: number): string[] => Array.from({ length: lanes }, (_, i) => `thread ${i + 1}`);

export const inLane = (thread: number, lanes: number, text: string): string[] =>
  laneNames(lanes).map((_, i) => (i + 1 === thread ? text : '|'));

export function listThreads(threads: ThreadRef[]): string[] {
  return table(
    threads.map(({ thread, operation, progress, output }) => [
      `thread ${thread}`,
      quote(operation),
      `${progress.replace('-', ' ')} ${output ? quoteOutput(output) : ''}`,
    ]),
  );
}

function describeOutcome({ outcome, operation, output }: TriedOrder): string {
  if (outcome === 'matches') return outcome;
  const what = operation
    ? `${quote(operation)} ${output === undefined ? 'fails' : `returns ${quoteOutput(output)}`}`
    : '';
  return `${outcome.replace('-', ' ')}${what && `: there ${what}`}`;
}

export function listOrders(orders: TriedOrder[]): string[] {
  const rows = orders
    .slice(0, ORDERS_SHOWN)
    .map((each) => [each.order.map(quote).join(', then ') || 'none of them', describeOutcome(each)]);
  const rest = orders.length - rows.length;
  return [`Oracles tried (${orders.length})`, ...table(rows), ...(rest > 0 ? [`  (and ${rest} more)`] : [])];
}

export function formatFaultReplay(replay: FaultReplay): string {
  const { threads, accesses, orders } = replay;
  const rows = accesses
    .slice(-ACCESSES_SHOWN)
    .map(({ thread, role, expression, ...place }) => [
      ...inLane(thread, threads.length, `${role === 'call' ? 'stands at' : role} ${printable(expression ?? '')}`),
      formatPlace(place),
    ]);
  const earlier = accesses.length - rows.length;
  return [
    'Concurrency fault',
    '',
    ...listThreads(threads),
    '',
    `Accesses to shared memory${earlier > 0 ? `, after ${count(earlier, 'earlier one')}` : ''}`,
    ...table([[...laneNames(threads.length), ''], ...rows]),
    '',
    `Mismatch, against ${count(orders, 'order')} on one thread: ${describeFault(replay)}`,
    '',
  ].join('\n');
}
