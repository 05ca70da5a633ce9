// Gives a correct program one fault, which changes its stores, flushes or fences and nothing that it computes.
import { isDeepStrictEqual } from 'node:util';
import { ProgramFailure, runWorkload, type Step } from '../program/interpreter';
import { blocksOf, flatten, LINE, type Program, type Statement, type Subject } from '../program/ir';
import type { Random } from './random';

/** The blocks that a fault at one position of a block can make of it. */
type Edit = (block: Statement[], position: number) => Statement[][];

const stores = (statement: Statement) => flatten([statement]).some(({ kind }) => kind === 'store' || kind === 'call');
const flushes = (statement: Statement) => flatten([statement]).some(({ kind }) => kind === 'flush');

function drop(kind: 'flush' | 'fence'): Edit {
  return (block, position) => (block[position].kind === kind ? [block.toSpliced(position, 1)] : []);
}

/** Moves a statement to just before the nearest earlier one that `early` takes, or just after a later one. */
function move(kind: 'flush' | 'fence', early: typeof stores, late: (typeof stores)[]): Edit {
  return (block, position) => {
    if (block[position].kind !== kind) return [];
    const targets = [
      block.findLastIndex((other, index) => index < position && early(other)),
      ...late.map((isPassed) => block.findIndex((other, index) => index > position && isPassed(other))),
    ];
    const without = block.toSpliced(position, 1);
    return targets.filter((target) => target >= 0).map((target) => without.toSpliced(target, 0, block[position]));
  };
}

const shorten: Edit = (block, position) => {
  const flush = block[position];
  if (flush.kind !== 'flush') return [];
  // The size of a pointer, a half, a word too few, and a loop that steps by lines from an address that is not aligned.
  const sizes = [8, flush.bytes >> 1, flush.bytes - 8, flush.bytes - ((flush.bytes - 1) % LINE)];
  return sizes
    .filter((bytes) => bytes > 0 && bytes < flush.bytes)
    .map((bytes) => block.with(position, { ...flush, bytes }));
};

/** Swaps a store with one of the next two, each along with the flush that follows it if both have one. */
const swap: Edit = (block, first) => {
  if (!stores(block[first])) return [];
  const later = [...block.keys()].filter((index) => index > first && stores(block[index]));
  return later.slice(0, 2).map((second) => {
    const swapped = block.with(first, block[second]).with(second, block[first]);
    if (block[first + 1].kind !== 'flush' || block[second + 1]?.kind !== 'flush') return swapped;
    return swapped.with(first + 1, block[second + 1]).with(second + 1, block[first + 1]);
  });
};

const EDITS = {
  'flush dropped': drop('flush'),
  'flush moved': move('flush', stores, [stores, ({ kind }) => kind === 'fence']),
  'flush shortened': shorten,
  'fence dropped': drop('fence'),
  'fence moved': move('fence', flushes, [stores]),
  'stores swapped': swap,
};

export type Fault = keyof typeof EDITS;
export const FAULTS = Object.keys(EDITS) as Fault[];

/** Every way to apply an edit once, in a block or in one inside it. */
function variants(block: Statement[], edit: Edit): Statement[][] {
  return block.flatMap((statement, position) => [
    ...edit(block, position),
    ...blocksOf(statement).flatMap((inner, branch) =>
      variants(inner, edit).map((edited) =>
        block.with(position, { ...statement, [branch ? 'otherwise' : 'body']: edited }),
      ),
    ),
  ]);
}

function candidates(program: Program, edit: Edit): Program[] {
  return Object.entries(program.procedures).flatMap(([name, procedure]) =>
    (name === 'create' || name === 'recover' ? [] : variants(procedure.body, edit)).map((body) => ({
      ...program,
      procedures: { ...program.procedures, [name]: { ...procedure, body } },
    })),
  );
}

/** Whether the workload meets the fault, and with no crash still gives the same outputs and pools. */
function isLatent(faulty: Subject, correct: Step[]): boolean {
  try {
    const steps = runWorkload(faulty);
    return (
      steps.every(
        ({ output, after }, index) => output === correct[index].output && after.equals(correct[index].after),
      ) && steps.some(({ events }, index) => !isDeepStrictEqual(events, correct[index].events))
    );
  } catch (error) {
    if (error instanceof ProgramFailure || error instanceof RangeError) return false;
    throw error;
  }
}

/** Whether the fault does harm plays no part in the choice. */
export function addFault(random: Random, correct: Subject): { fault: Fault; faulty: Subject } {
  const steps = runWorkload(correct);
  for (const fault of random.shuffled(FAULTS)) {
    for (const program of random.shuffled(candidates(correct.program, EDITS[fault]))) {
      const faulty = { ...correct, program };
      if (isLatent(faulty, steps)) return { fault, faulty };
    }
  }
  throw new Error('The workload runs no flush that could be dropped.');
}
