// Puts one seed's pair of programs through the brute force and through the engine.
import path from 'node:path';
import { check, type Mode } from '../../../engine';
import type { Fault } from '../generator/faults';
import { generate, type Protocol } from '../generator/generate';
import { writeProject } from '../program/project';
import { bruteForce, type Truth } from '../truth/brute-force';
import { findDrift } from '../truth/compiled';

export interface Outcome {
  verdict: 'reported' | 'clean' | 'refused';
  /** The first bug, the warnings of a clean check, or the reason for a refusal. */
  detail: string;
}

export interface Result {
  seed: number;
  protocol: Protocol;
  fault: Fault;
  truth: { correct: Truth; faulty: Truth };
  /** `correct` and `full` are checks in the default mode, of the correct and of the faulty program. */
  checks?: { correct: Outcome; full: Outcome; quick: Outcome };
  /** How the compiled C differs from the interpreter: empty if it does not, and absent if they were not compared. */
  drift?: string;
}

export interface TrialOptions {
  engine: boolean;
  compiled: boolean;
}

async function checkProject(directory: string, mode?: Mode): Promise<Outcome> {
  try {
    const [{ bugs, warnings }] = (await check({ directory, mode, jobs: 1, reproducers: false })).targets;
    if (bugs.length === 0) return { verdict: 'clean', detail: warnings.map(({ message }) => message).join(' ') };
    return { verdict: 'reported', detail: `${bugs[0].message}, in operation ${bugs[0].witness.operation.number}` };
  } catch (error) {
    return { verdict: 'refused', detail: String(error) };
  }
}

/** Give every trial of a process the same `directory`, so that what the engine caches there is built once. */
export async function runTrial(directory: string, seed: number, options: TrialOptions): Promise<Result> {
  const { protocol, fault, correct, faulty } = generate(seed);
  const result: Result = { seed, protocol, fault, truth: { correct: bruteForce(correct), faulty: bruteForce(faulty) } };
  if (options.compiled) result.drift = findDrift(directory, correct) ?? findDrift(directory, faulty) ?? '';
  if (options.engine) {
    const project = path.join(directory, 'project');
    writeProject(project, correct);
    const ofCorrect = await checkProject(project);
    writeProject(project, faulty);
    result.checks = {
      correct: ofCorrect,
      full: await checkProject(project),
      quick: await checkProject(project, 'quick'),
    };
  }
  return result;
}
