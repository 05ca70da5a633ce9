// A crash state and its run -> what a replay shows.
import { splitPieces, type CrashImage } from '../crash/image';
import type { Piece, Simulation } from '../crash/simulation';
import type { Invariants, LikelyInvariant } from '../invariants/infer';
import { invariantBetween } from '../report/findings';
import type { Locator } from '../report/locator';
import { operationRef } from '../report/mismatch';
import { uniqueBy } from '../support/collections';
import { LINE_SIZE, lineOf } from '../trace/format';
import type { Step } from '../trace/steps';
import { firstDifference, type Oracle } from '../validate/oracles';
import { operationAt, type BranchRun } from '../validate/verdict';
import { decodeOutput } from '../validate/wording';
import type { Operation } from '../workload/wops';
import { objection, type StepNamer } from './states';
import type { OutputRow, ReplayPiece, ReplayStep } from './types';

const ORACLE_COLUMNS = ['committed', 'rolledBack'] as const;
const DIFFERENCES_SHOWN = 8;
const MAX_OUTPUT_SHOWN = 4096;
/** How many stores on each side of the crash are searched for a violated invariant. */
const STORES_SEARCHED = 32;

export function instructionOf(step: Step): string {
  if (step.kind === 'return') return 'return';
  if (step.point.site.kind === 'call') return step.point.site.callee ?? 'assembly';
  return step.kind === 'store' ? `${step.instruction ?? ''} store`.trim() : (step.instruction ?? step.kind);
}

export function rangeOf(step: Step): { offset: number; size: number } {
  if (step.kind === 'fence' || step.kind === 'return') return { offset: 0, size: 0 };
  if (step.kind === 'store')
    return { offset: step.writes[0].offset, size: step.writes.reduce((sum, { size }) => sum + size, 0) };
  const offset = lineOf(step.offset) * LINE_SIZE;
  return { offset, size: (lineOf(step.offset + step.size - 1) + 1) * LINE_SIZE - offset };
}

export function hex(data: Uint8Array, at: number, size: number): string {
  return Buffer.from(data.buffer, at, size).toString('hex');
}

export function stepNamer({ steps }: Simulation, locator: Locator): StepNamer {
  return (index) => {
    const step = steps[index];
    const { expression } = locator.step(step);
    return step.kind === 'store' && expression
      ? `\`${expression}\` (step ${index + 1})`
      : `the ${instructionOf(step)} of step ${index + 1}`;
  };
}

export function viewSteps({ steps, piecesOf }: Simulation, locator: Locator): ReplayStep[] {
  const isGroup = steps.at(-1)?.kind === 'return';
  return steps.map((step, index) => ({
    kind: step.kind,
    ...(isGroup && { thread: (step.thread ?? 0) + 1 }),
    instruction: instructionOf(step),
    location: locator.step(step),
    ...rangeOf(step),
    pieces: piecesOf[index].map((piece) => piece.index),
    ...(step.kind === 'store' && step.createsPool && { createsPool: true }),
  }));
}

export function viewPieces(simulation: Simulation, image: CrashImage, locator: Locator): ReplayPiece[] {
  const lost = new Set(splitPieces(simulation, image).lost);
  const isLost = (piece: Piece): boolean => lost.has(piece);
  const name = stepNamer(simulation, locator);
  return simulation.pieces.map((piece) => {
    const { step, offset, size } = piece;
    const { expression, library, line } = locator.step(simulation.steps[step]);
    return {
      step,
      offset,
      name: expression ?? (library ? `inside ${library}` : `store on line ${line}`),
      before: hex(simulation.data, piece.before, size),
      after: hex(simulation.data, piece.after, size),
      status: step >= image.crashPoint ? 'not-written' : isLost(piece) ? 'lost' : 'persisted',
      locked: objection(simulation, image.crashPoint, piece, !isLost(piece), isLost, name),
    };
  });
}

/** The invariant between the latest store that persisted and one that did not, lost ones first. */
export function violatedInvariant(
  simulation: Simulation,
  image: CrashImage,
  invariants: Invariants,
): LikelyInvariant | undefined {
  const { persisted, lost } = splitPieces(simulation, image);
  const stores = (pieces: Piece[]): Piece[] => uniqueBy(pieces, ({ step }) => step).slice(0, STORES_SEARCHED);
  const missing = stores([...lost.toReversed(), ...simulation.pieces.filter(({ step }) => step >= image.crashPoint)]);
  for (const kept of stores(persisted.toReversed())) {
    for (const other of missing.filter(({ step }) => step !== kept.step)) {
      const invariant = invariantBetween(
        invariants,
        simulation.storeOf(kept),
        simulation.storeOf(other),
        other.step > kept.step,
      );
      if (invariant) return invariant;
    }
  }
  return undefined;
}

/** `mismatchAt` is the index of the first output to fit no oracle. */
export function viewOutputs(
  operations: Operation[],
  run: BranchRun,
  oracles: Oracle[],
  mismatchAt: number,
): OutputRow[] {
  const [committed, rolledBack] = [oracles[0], oracles.at(1)];
  const telling = committed.outputs.flatMap((output, i) =>
    i <= run.outputs.length && (run.outputs[i] !== output || (rolledBack && rolledBack.outputs[i] !== output))
      ? [i]
      : [],
  );
  const centre = mismatchAt === Infinity ? (telling.at(0) ?? 1) : mismatchAt;
  const earlier = telling.filter((i) => i < centre).slice(0, DIFFERENCES_SHOWN / 2);
  const later = telling.filter((i) => i > centre).slice(0, DIFFERENCES_SHOWN - earlier.length);
  const shown = [...new Set([...earlier, centre - 1, centre, centre + 1, ...later])];
  const text = (output: string | undefined): string | undefined =>
    output && decodeOutput(output.slice(0, MAX_OUTPUT_SHOWN));
  const partings = oracles.slice(0, 2).map((oracle) => firstDifference(run, oracle));
  return shown
    .filter((i) => i >= 0 && i < committed.outputs.length)
    .sort((a, b) => a - b)
    .flatMap((i) => {
      const found = operationAt(run.branch, i);
      return found ? { i, ...found } : [];
    })
    .map(({ i, index, readBack }) => ({
      operation: operationRef(operations, index),
      ...(readBack && { readBack }),
      actual: text(run.outputs[i]),
      committed: text(committed.outputs[i]) ?? '',
      rolledBack: rolledBack && (text(rolledBack.outputs[i]) ?? '(not reached)'),
      ...(partings.includes(i) && { rulesOut: ORACLE_COLUMNS.filter((_, column) => partings[column] === i) }),
    }));
}
