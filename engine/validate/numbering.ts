// A command reads {first} once, so a replayer always tells it 0 and starts its input at the line wanted. That is sound
// only for a program to which the number of a line means nothing.
import { spread } from '../support/collections';
import { readSettings, type Executable } from '../trace/environment';
import type { Run } from '../trace/run-result';
import { Runner } from '../trace/runner';
import { firstDifference } from './oracles';
import type { PlainJudge } from './plain';

const RESTARTS_TRIED = 2;

function restart(plain: PlainJudge, first: number, probe: Executable['probe']): Promise<Run> {
  const { executable, scratch, signal } = plain.runner;
  const savePool = (file: string): void => plain.space.recording.poolBefore(first).save(file);
  return new Runner({ ...executable, probe }, scratch, signal).run({ savePool, first, cpuLimitMs: plain.patientMs });
}

/** Whether restarts print the same, and leave the same pool, with their lines numbered either way. */
export async function mayRenumber(plain: PlainJudge): Promise<boolean> {
  const { driver } = readSettings(plain.runner.executable);
  if (!driver.args?.some((word) => word.includes('{first}'))) return true;
  const firstHalf = Array.from({ length: Math.ceil(plain.baseline.outputs.length / 2) }, (_, i) => i + 1);
  for (const first of spread(firstHalf, RESTARTS_TRIED)) {
    const [numbered, renumbered] = [await restart(plain, first, 'numbered'), await restart(plain, first, 'renumbered')];
    if (numbered.ending.kind !== 'finished' || firstDifference(numbered, renumbered) !== Infinity) return false;
  }
  return true;
}
