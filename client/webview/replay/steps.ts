// What the timeline says of each step of a replay. The row after the last step stands for the operation's return.
import type { Location, Replay, ReplayPiece, ReplayStep, StateChange } from '../../../server/protocol';
import { formatNumber } from '../../wording';

export type StepStatus = ReplayPiece['status'] | 'torn' | 'unchanged' | 'ran' | 'not-run';

export const STATUS_WORDS: Record<StepStatus, string> = {
  persisted: 'persisted',
  lost: 'lost',
  torn: 'torn',
  unchanged: 'same value',
  'not-written': 'not run',
  'not-run': 'not run',
  ran: '',
};

/** The number of rows before the crash. */
export function crashRow({ state }: Replay): number {
  return state.step + (state.returned ? 1 : 0);
}

export function stepStatus(replay: Replay, row: number): StepStatus {
  if (row >= crashRow(replay)) return 'not-run';
  const step = replay.steps.at(row);
  if (step?.kind !== 'store' || step.createsPool) return 'ran';
  const statuses = new Set(step.pieces.map((piece) => replay.pieces[piece].status));
  return statuses.size > 1 ? 'torn' : ([...statuses][0] ?? 'unchanged');
}

/** The rows of the stores that were lost in whole or in part, in order. */
export function lostRows({ pieces }: Replay): number[] {
  return [...new Set(pieces.filter(({ status }) => status === 'lost').map(({ step }) => step))].sort((a, b) => a - b);
}

export function crashAfter({ steps }: Replay, row: number): StateChange {
  return { step: Math.min(row + 1, steps.length), returned: row === steps.length };
}

/** The pieces to toggle to lose a store whole or, if any of it is lost, to persist it whole. */
export function piecesToToggle(replay: Replay, row: number): number[] {
  const pieces = replay.steps.at(row)?.pieces ?? [];
  const lost = pieces.filter((piece) => replay.pieces[piece].status === 'lost');
  return lost.length > 0 ? lost : pieces;
}

export function stepKind({ kind, createsPool }: ReplayStep): string {
  return createsPool ? 'create' : kind;
}

/** What has ended after the last step, unless that is an operation. */
export function endingPhase({ crashIn, operation }: Replay): Replay['crashIn'] {
  return crashIn === 'recovery' || operation.number === 0 ? crashIn : undefined;
}

export function stepName({ pieces, threads }: Replay, step: ReplayStep): string {
  const returning = step.kind === 'return' && threads?.find(({ thread }) => thread === step.thread);
  if (returning) return `${returning.operation.text} returns`;
  if (step.createsPool) return 'the pool';
  if (step.kind !== 'store') return step.instruction;
  return step.location.expression ?? (step.pieces.length > 0 ? pieces[step.pieces[0]].name : step.instruction);
}

/**
 * The line to show for each step. Every flush and fence tends to be in the same helper, which tells the reader
 * nothing, so they are shown at their call in the nearest function that also stores.
 */
export function stepPlaces({ steps }: Replay): Location[] {
  const storing = new Set(steps.filter(({ kind }) => kind === 'store').map(({ location }) => location.function));
  return steps.map(
    ({ location }) => [location, ...location.callers].find((at) => storing.has(at.function)) ?? location,
  );
}

/** The words beside the highlighted line in the editor. */
export function highlightNote(replay: Replay, row: number): string {
  const status = stepStatus(replay, row);
  const outcome = status === 'ran' ? stepKind(replay.steps[row]) : STATUS_WORDS[status];
  return `step ${formatNumber(row + 1)}: ${outcome}${row + 1 === crashRow(replay) ? `, then the ${replay.isRestart ? 'restart' : 'crash'}` : ''}`;
}
