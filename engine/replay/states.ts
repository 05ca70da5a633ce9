// Crash states as a user handles them, piece by piece, and what the persistency model allows.
import { keeping, losing, splitPieces, type CrashImage } from '../crash/image';
import type { Piece, Simulation } from '../crash/simulation';
import { WitcherError } from '../support/errors';
import type { CrashState, StateChange } from './types';

/** Names a step for a message, such as "`slot->key` (step 2)". */
export type StepNamer = (step: number) => string;

export function stateOf(simulation: Simulation, image: CrashImage): CrashState {
  return {
    operation: image.operation + 1,
    step: Math.min(image.crashPoint, simulation.steps.length),
    returned: image.crashPoint === simulation.returned,
    lost: splitPieces(simulation, image).lost.map(({ index }) => index),
  };
}

function crashPointOf(simulation: Simulation, { step, returned }: Pick<CrashState, 'step' | 'returned'>): number {
  return returned ? simulation.returned : step;
}

/** Why the model does not allow `piece` to be lost, or to persist, while the others stay as `isLost` says. */
export function objection(
  simulation: Simulation,
  crashPoint: number,
  piece: Piece,
  lose: boolean,
  isLost: (piece: Piece) => boolean,
  name: StepNamer,
): string | undefined {
  const isEadr = simulation.model === 'eadr';
  if (piece.step >= crashPoint) return 'The crash comes before this store.';
  if (lose && piece.durableAt < crashPoint) {
    if (isEadr) return 'Under eADR the caches are persistent, so a finished store cannot be lost.';
    return `It cannot be lost: ${name(piece.durableAt)} made it durable before the crash.`;
  }
  const neighbour = lose ? piece.next : piece.previous;
  if (!neighbour || neighbour.step >= crashPoint || isLost(neighbour) === lose) return undefined;
  const rule = isEadr
    ? 'Under eADR stores persist in program order'
    : 'Stores to one cache line persist in program order';
  const other =
    neighbour.step === piece.step ? `the ${lose ? 'next' : 'previous'} part of this store` : name(neighbour.step);
  return `${rule}: ${lose ? `lose ${other} first` : `let ${other} persist first`}.`;
}

function forbid(reason: string): never {
  throw new WitcherError('forbidden-state', reason, 'Choose a state that the hardware can produce.');
}

/** Refuses a state that the model forbids. */
export function imageOf(simulation: Simulation, state: CrashState, name: StepNamer): CrashImage {
  const { pieces, steps } = simulation;
  const isIndex = (value: number, limit: number): boolean => Number.isInteger(value) && value >= 0 && value < limit;
  if (!isIndex(state.step, steps.length + 1) || !state.lost.every((index) => isIndex(index, pieces.length))) {
    forbid(`Operation ${state.operation} has no such step or store.`);
  }
  const crashPoint = crashPointOf(simulation, state);
  const [first] = steps;
  if (crashPoint === 0 && first?.kind === 'store' && first.createsPool) forbid('Before this step there is no pool.');
  const lost = new Set(state.lost.map((index) => pieces[index]));
  for (const piece of lost) {
    const reason = objection(simulation, crashPoint, piece, true, (other) => lost.has(other), name);
    if (reason) forbid(reason);
  }
  return losing(state.operation - 1, crashPoint, [...lost]);
}

export function applyChange(
  simulation: Simulation,
  state: CrashState,
  change: StateChange,
  name: StepNamer,
): CrashState {
  const lost = new Set(state.lost);
  if ('toggle' in change) {
    for (const index of new Set(change.toggle)) if (!lost.delete(index)) lost.add(index);
    for (const piece of change.toggle.flatMap((index) => simulation.pieces.at(index) ?? [])) {
      const isLost = ({ index }: Piece): boolean => lost.has(index);
      const reason = objection(simulation, crashPointOf(simulation, state), piece, isLost(piece), isLost, name);
      if (reason) forbid(reason);
    }
    return { ...state, lost: [...lost].sort((a, b) => a - b) };
  }
  const crashPoint = crashPointOf(simulation, change);
  if (!Number.isInteger(crashPoint) || crashPoint < 0 || crashPoint > simulation.returned)
    forbid('The operation has no such step.');
  const stillLost = simulation.pieces.filter(
    (piece) => lost.has(piece.index) && simulation.isPending(piece, crashPoint),
  );
  return stateOf(simulation, losing(state.operation - 1, crashPoint, stillLost));
}

/** The harshest state just after a step: its own store, if it is one, persisted, and nothing else that could be lost. */
export function imageAfter(simulation: Simulation, operation: number, step: number): CrashImage {
  return keeping(operation, step + 1, simulation.piecesOf[step]);
}
