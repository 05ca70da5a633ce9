// A crash in a group -> the oracles that a replay tries, and what it shows of them.
import { operationRef } from '../report/mismatch';
import { mapParallel } from '../support/slots';
import { likelyOrders, noOracle, type GroupCrash, type RuledOut } from '../validate/group-oracles';
import { firstDifference } from '../validate/oracles';
import type { PlainJudge } from '../validate/plain';
import { explains, operationAt, oracleFor, type BranchRun, type History, type Runs } from '../validate/verdict';
import { decodeOutput } from '../validate/wording';
import type { Operation } from '../workload/wops';
import type { TriedOrder } from './types';

/** All of them for four threads. Beyond that, no more are run once one has matched. */
const ORDERS_ALWAYS_TRIED = 65;
const RUNS_AT_ONCE = 4;

export async function tryOrders(judge: PlainJudge, crash: GroupCrash, runs: Runs): Promise<(History | RuledOut)[]> {
  const orders = likelyOrders(judge.space, crash);
  const tried: (History | RuledOut)[] = [];
  const matches = (each: History | RuledOut): boolean => 'name' in each && explains(runs, each);
  while (orders.length > 0 && !tried.some(matches)) {
    const some = orders.splice(0, ORDERS_ALWAYS_TRIED);
    tried.push(...(await mapParallel(some, RUNS_AT_ONCE, (order) => judge.groups.of(crash, order))));
  }
  if (!tried.some((each) => 'name' in each)) throw noOracle(crash);
  return tried;
}

/** Those that match first, then those that fit longest. `run` is the branch that is shown. */
export function viewOrders(
  operations: Operation[],
  runs: Runs,
  run: BranchRun,
  tried: (History | RuledOut)[],
): TriedOrder[] {
  const parting = (history: History): { at: number; index: number; output: string | undefined } => {
    const differsIn = (branch: BranchRun): number => firstDifference(branch, oracleFor(branch, history));
    const branch = [run, runs.remaining, runs.readBack].find((each) => each && differsIn(each) !== Infinity) ?? run;
    const at = differsIn(branch);
    const index = operationAt(branch.branch, at)?.index ?? Infinity;
    return { at, index, output: oracleFor(branch, history).outputs.at(at) };
  };
  const fit = (each: History | RuledOut): number => ('name' in each ? Math.min(parting(each).at, 2 ** 32) : -1);
  const at = (index: number, output: string | undefined): Pick<TriedOrder, 'operation' | 'output'> => ({
    operation: index < operations.length ? operationRef(operations, index) : undefined,
    output: output && decodeOutput(output),
  });
  return tried
    .toSorted((a, b) => fit(b) - fit(a))
    .map((each): TriedOrder => {
      const order = (each.order ?? []).map((index) => operationRef(operations, index));
      if (!('name' in each)) return { order, outcome: 'ruled-out', ...at(each.operation, each.output) };
      if (explains(runs, each)) return { order, outcome: 'matches' };
      const { index, output } = parting(each);
      return { order, outcome: 'differs', ...at(index, output) };
    });
}
