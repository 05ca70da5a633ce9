// Sets the engine's verdicts against the truth.
import type { Result } from './trial';

const QUICK_SHARE_WANTED = 0.95;

export interface Disagreement {
  kind: 'missed by full' | 'missed by quick' | 'false report' | 'refusal' | 'fault of the study';
  seed: number;
  detail: string;
}

export function isHarmful({ truth }: Result): boolean {
  return truth.faulty.failure !== undefined;
}

export function isFound(result: Result, mode: 'full' | 'quick'): boolean {
  return isHarmful(result) && result.checks?.[mode].verdict === 'reported';
}

export function disagreements(result: Result): Disagreement[] {
  const { seed, truth, checks, drift } = result;
  const found: Disagreement[] = [];
  const add = (kind: Disagreement['kind'], detail: string) => found.push({ kind, seed, detail });
  if (truth.correct.failure)
    add('fault of the study', `the correct program fails: ${JSON.stringify(truth.correct.failure)}`);
  if (drift) add('fault of the study', drift);
  if (!checks) return found;
  for (const name of ['correct', 'full', 'quick'] as const) {
    const { verdict, detail } = checks[name];
    const failure = name === 'correct' ? undefined : truth.faulty.failure;
    const which = name === 'correct' ? 'the correct program' : `the faulty program, ${name}`;
    if (verdict === 'refused') add('refusal', `${which}: ${detail}`);
    if (verdict === 'reported' && !failure) add('false report', `${which}: ${detail}`);
    if (verdict !== 'reported' && failure && name !== 'correct')
      add(`missed by ${name}`, `${failure.stop} operation ${failure.operation}, shown by ${failure.shownBy}`);
  }
  return found;
}

/** Why the study fails; empty if it passes. A refusal fails it too, since it could hide a false report. */
export function shortfalls(results: Result[]): string[] {
  const all = results.flatMap(disagreements);
  const allowedQuickMisses = results.filter(isHarmful).length * (1 - QUICK_SHARE_WANTED);
  return [...new Set(all.map(({ kind }) => kind))].flatMap((kind) => {
    const seeds = new Set(all.filter((one) => one.kind === kind).map(({ seed }) => seed));
    return kind === 'missed by quick' && seeds.size <= allowedQuickMisses ? [] : [`${kind}: ${[...seeds].join(', ')}`];
  });
}
