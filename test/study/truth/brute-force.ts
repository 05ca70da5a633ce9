// The truth about a subject: runs recovery and the rest of the workload on every crash state.
import { createHash } from 'node:crypto';
import { Process, ProgramFailure, runWorkload, writes, type Step } from '../program/interpreter';
import { operationText, type Operation, type Program, type Subject } from '../program/ir';
import { crashStates } from './crash-states';

export interface Failure {
  /** The operation in or after which the program stopped, from 1. */
  operation: number;
  stop: 'crash-in' | 'crash-after' | 'clean-restart';
  /** The first of the steps that no history explains along with those before it, or how the program failed. */
  shownBy: string;
}

export interface Truth {
  /** The distinct crash states that were run. The enumeration ends at the first failure. */
  states: number;
  failure?: Failure;
}

const STEPS = ['the read-back', 'the remaining operations', 'the second read-back'];

/** The outputs of each of STEPS. */
type Observation = string[];

function outputs(process: Process, operations: Operation[]): string {
  return operations.map((operation) => process.apply(operation)).join('\n');
}

function observe(program: Program, image: Buffer, readBack: Operation[], rest: Operation[]): Observation {
  const first = outputs(new Process(program, image), readBack);
  const process = new Process(program, image);
  const remaining = outputs(process, rest);
  return [first, remaining, outputs(new Process(program, process.pool), readBack)];
}

function observeWithNoRestart(program: Program, done: Operation[], readBack: Operation[], rest: Operation[]) {
  const [branch, process] = [new Process(program), new Process(program)];
  outputs(branch, done);
  outputs(process, done);
  return [outputs(branch, readBack), outputs(process, rest), outputs(process, readBack)];
}

/** What shows that no one history explains the whole of a run, if anything does. */
function unexplained(run: () => Observation, histories: Observation[]): string | undefined {
  try {
    for (const [step, seen] of run().entries()) {
      histories = histories.filter((history) => history[step] === seen);
      if (histories.length === 0) return STEPS[step];
    }
    return undefined;
  } catch (error) {
    if (error instanceof ProgramFailure) return error.message;
    throw error;
  }
}

function readBackOf(steps: Step[]): Operation[] {
  const reads = steps.filter((step) => !writes(step)).map(({ operation }) => operation);
  return [...new Map(reads.map((read) => [operationText(read), read])).values()];
}

export function bruteForce(subject: Subject): Truth {
  const { program, workload } = subject;
  const steps = runWorkload(subject);
  const readBack = readBackOf(steps);
  let states = 0;
  for (const [position, step] of steps.entries()) {
    const operation = position + 1;
    const rest = workload.slice(operation);
    const from = (image: Buffer) => observe(program, image, readBack, rest);
    const happened = observeWithNoRestart(program, workload.slice(0, operation), readBack, rest);
    const change = unexplained(() => from(step.after), [happened]);
    if (change) return { states, failure: { operation, stop: 'clean-restart', shownBy: change } };
    if (!writes(step)) continue;

    const didNotHappen = from(step.before);
    const seen = new Set<string>();
    for (const { image, returned } of crashStates(step, program.flushStyle)) {
      const key = `${returned} ${createHash('sha1').update(image).digest('base64')}`;
      if (seen.has(key)) continue;
      seen.add(key);
      states++;
      const shownBy = unexplained(() => from(image), returned ? [happened] : [happened, didNotHappen]);
      if (shownBy) return { states, failure: { operation, stop: returned ? 'crash-after' : 'crash-in', shownBy } };
    }
  }
  return { states };
}
