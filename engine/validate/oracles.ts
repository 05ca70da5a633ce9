// Output equivalence: a run from a crash image must match, from start to end, one run with no crash.
import type { Symptom } from '../report/types';
import type { Run } from '../trace/run-result';
import { isSameOutput } from './banners';

/** What a program printed for the operations after the crashed one, and how it ended. */
export interface Outcome extends Pick<Run, 'outputs' | 'ending'> {
  /** A read may be invalid in another state than its own, so an oracle that fails in one asks nothing of the rest. */
  failedInReadBack?: boolean;
}

/** In an oracle, an output that any other matches. No run prints it, since theirs are a byte a character. */
export const NOT_COMPARED = '\u2026';

/** Of a group's oracles, `ordered` are those other than none of its operations and all of them in their order. */
export type OracleName = 'committed' | 'rolled-back' | 'ordered';

export interface Oracle extends Outcome {
  name: OracleName;
  /** After a crash in a group: the indexes of the operations that happened. */
  order?: number[];
}

/** Undefined for an image that passed. */
export type Verdict = Symptom | undefined;

export interface Comparison {
  verdict: Verdict;
  matches: OracleName[];
  /** For a mismatch: the index of the first output that fits no oracle, and the oracles that fitted until then. */
  at: number;
  fitted: Oracle[];
}

/** The index of the first output at which the runs part, or Infinity. Leaving an operation out can make a later one
 * invalid, so an oracle may itself end early; a run that ends there in the same way matches it. */
export function firstDifference(run: Outcome, oracle: Outcome): number {
  const common = Math.min(run.outputs.length, oracle.outputs.length);
  for (let i = 0; i < common; i++) {
    if (!isSameOutput(run.outputs[i], oracle.outputs[i]) && oracle.outputs[i] !== NOT_COMPARED) return i;
  }
  if (oracle.failedInReadBack && common === oracle.outputs.length) return Infinity;
  return run.outputs.length === oracle.outputs.length && run.ending.kind === oracle.ending.kind ? Infinity : common;
}

export function compare(run: Outcome, oracles: Oracle[]): Comparison {
  const differences = oracles.map((oracle) => firstDifference(run, oracle));
  const at = Math.max(...differences);
  const fitted = oracles.filter((_, i) => differences[i] === at);
  if (at === Infinity) return { verdict: undefined, matches: fitted.map(({ name }) => name), at, fitted };
  const verdict = at < run.outputs.length || run.ending.kind === 'finished' ? 'wrong-output' : run.ending.kind;
  return { verdict, matches: [], at, fitted };
}
