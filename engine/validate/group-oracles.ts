// The oracles of a crash in a group, likeliest first. Each is run only when those before it have not matched.
import { splitPieces, type CrashImage, type CrashSpace } from '../crash/image';
import { ordersAt, progressOf } from '../crash/orders';
import { Cache } from '../support/collections';
import { WitcherError } from '../support/errors';
import type { Group, Member } from '../trace/steps';
import type { PlainJudge } from './plain';
import type { History, Runs } from './verdict';

const RUNS_KEPT = 256;

/** A crash in a group. For a second crash, in recovery, that is the first. */
export interface GroupCrash {
  group: Group;
  image: CrashImage;
}

export function groupCrash(space: CrashSpace, crashed: CrashImage): GroupCrash | undefined {
  const image = space.judgedAs(crashed);
  const group = image.operation < 0 ? undefined : space.recording.operations[image.operation].group;
  return group && { group, image };
}

/** The members stand in the order in which they took effect when there was no crash. */
const keepsOrder = (order: Member[]): boolean =>
  order.every((member, i) => i === 0 || order[i - 1].operation < member.operation);

export const isCommitted = (group: Group, order: Member[]): boolean =>
  order.length === group.members.length && keepsOrder(order);

/** Likeliest is the order with no crash, of the operations that have most of their stores in the image. */
export function likelyOrders(space: CrashSpace, { group, image }: GroupCrash): Member[][] {
  const simulation = space.simulate(image.operation);
  const balance = new Map<number | undefined, number>();
  const persisted = new Set(splitPieces(simulation, image).persisted);
  for (const piece of simulation.pieces) {
    const { thread } = simulation.storeOf(piece);
    balance.set(thread, (balance.get(thread) ?? 0) + (persisted.has(piece) ? 1 : -1));
  }
  const unlikeness = (order: Member[]): number =>
    group.members.filter((member) => order.includes(member) !== (balance.get(member.thread) ?? 0) > 0).length +
    (keepsOrder(order) ? 0 : group.members.length);
  return ordersAt(group, image.crashPoint)
    .map((order) => ({ order, rank: unlikeness(order) }))
    .sort((a, b) => a.rank - b.rank)
    .map(({ order }) => order);
}

/** An order that cannot be an oracle: one of its operations fails there, or has returned something else. */
export interface RuledOut {
  order: number[];
  operation: number;
  output: string | undefined;
}

/** The order with no crash, cut short, is always an oracle unless a restart changes what its operations return. */
export function noOracle({ group }: GroupCrash): WitcherError {
  const { operation } = group.members[0];
  return new WitcherError(
    'restart-differs',
    `after a clean restart, the group that starts with operation ${operation + 1} returns something else`,
    'Recovery must bring back all the state that the outputs depend on.',
  );
}

export class GroupOracles {
  private readonly runs = new Cache<string, Promise<Runs>>(RUNS_KEPT);

  constructor(private readonly judge: Pick<PlainJudge, 'baseline' | 'branches' | 'committed' | 'inPlaceOf'>) {}

  async of({ group, image }: GroupCrash, members: Member[]): Promise<History | RuledOut> {
    const { judge } = this;
    const last = image.operation;
    const order = members.map(({ operation }) => operation);
    if (isCommitted(group, members)) return { ...(await judge.committed(last)), order };
    const { remaining, readBack } = await this.runs.get(`${last} ${order.join()}`, () => judge.inPlaceOf(last, order));
    const { outputs, ending, branch, failedInReadBack } = remaining;
    const unfit = members.findIndex(
      (member, i) =>
        i >= outputs.length ||
        (progressOf(member, image.crashPoint) === 'returned' &&
          !judge.branches.isUnsteady(member.operation) &&
          outputs[i] !== judge.baseline.outputs[member.operation]),
    );
    if (unfit >= 0) return { order, operation: order[unfit], output: outputs.at(unfit) };
    return {
      name: order.length === 0 ? 'rolled-back' : 'ordered',
      order,
      outputs: judge.branches.steady(branch, outputs.slice(order.length)),
      ending,
      failedInReadBack,
      readBack: readBack && { ...readBack, outputs: readBack.outputs.slice(order.length) },
    };
  }
}
