// A crash in a group -> the oracles that a replay tries, and what it shows of them.
import { operationRef } from '../report/mismatch';
import { mapParallel } from '../support/slots';
import { likelyOrders, noOracle, type GroupCrash, type RuledOut } from '../validate/group-oracles';
import { firstDifference, type Oracle, type Outcome } from '../validate/oracles';
import type { PlainJudge } from '../validate/plain';
import { decodeOutput } from '../validate/wording';
import type { Operation } from '../workload/wops';
import type { TriedOrder } from './types';

/** All of them for four threads. Beyond that, no more are run once one has matched. */
const ORDERS_ALWAYS_TRIED = 65;
const RUNS_AT_ONCE = 4;

export async function tryOrders(judge: PlainJudge, crash: GroupCrash, run: Outcome): Promise<(Oracle | RuledOut)[]> {
  const orders = likelyOrders(judge.space, crash);
  const tried: (Oracle | RuledOut)[] = [];
  const matches = (each: Oracle | RuledOut): boolean => 'name' in each && firstDifference(run, each) === Infinity;
  while (orders.length > 0 && !tried.some(matches)) {
    const some = orders.splice(0, ORDERS_ALWAYS_TRIED);
    tried.push(...(await mapParallel(some, RUNS_AT_ONCE, (order) => judge.groups.of(crash, order))));
  }
  if (!tried.some((each) => 'name' in each)) throw noOracle(crash);
  return tried;
}

/** Those that match first, then those that fit longest. `first` is the index of the operation after the group. */
export function viewOrders(
  operations: Operation[],
  first: number,
  run: Outcome,
  tried: (Oracle | RuledOut)[],
): TriedOrder[] {
  const fit = (each: Oracle | RuledOut): number =>
    'name' in each ? Math.min(firstDifference(run, each), 2 ** 32) : -1;
  const at = (index: number, output: string | undefined): Pick<TriedOrder, 'operation' | 'output'> => ({
    operation: index < operations.length ? operationRef(operations, index) : undefined,
    output: output && decodeOutput(output),
  });
  return tried
    .toSorted((a, b) => fit(b) - fit(a))
    .map((each): TriedOrder => {
      const order = (each.order ?? []).map((index) => operationRef(operations, index));
      if (!('name' in each)) return { order, outcome: 'ruled-out', ...at(each.operation, each.output) };
      const difference = firstDifference(run, each);
      if (difference === Infinity) return { order, outcome: 'matches' };
      return { order, outcome: 'differs', ...at(first + difference, each.outputs.at(difference)) };
    });
}
