// Runs the schedule of a concurrency fault again, and lists what its threads did to the memory that they share.
import { realpathSync } from 'node:fs';
import path from 'node:path';
import { observe } from '../check/threads';
import { damagedResults, WorkFolder } from '../check/work-folder';
import { mismatchOf, sharedAccesses, threadsOf } from '../report/concurrency';
import { Locator } from '../report/locator';
import type { Mismatch, ThreadAccess, ThreadRef } from '../report/types';
import { SourceIndex } from '../source/source-index';
import { asMachineFault } from '../support/errors';
import { readSettings, writeSettings } from '../trace/environment';
import { Program } from '../trace/program';
import { Runner } from '../trace/runner';
import { Scratch } from '../trace/scratch';
import { Linearizer, unrepeatable } from '../validate/linearize';

export interface FaultReplay {
  threads: ThreadRef[];
  /** In the order in which they happened. */
  accesses: ThreadAccess[];
  /** How many orders of the group were run without threads. */
  orders: number;
  mismatch: Mismatch;
}

export async function replayFault(
  folder: string,
  target: string,
  id: string,
  signal?: AbortSignal,
): Promise<FaultReplay> {
  const directory = realpathSync(folder);
  const run = new WorkFolder(directory).lastRun(target);
  run.requireIntact();
  const { faults, descriptions } = run.read('replay');
  const seating = faults?.[id];
  if (!seating) throw damagedResults();
  const sources = await SourceIndex.create();
  const scratch = new Scratch();
  try {
    const executable = { ...run.executable, workload: path.join(scratch.root, 'workload') };
    writeSettings(executable, readSettings(run.executable));
    const runner = new Runner(executable, scratch, signal);
    const observation = await observe(runner, seating, path.join(scratch.root, 'trace'), new Program());
    const disorder = await new Linearizer(runner, seating, observation).run();
    if ('outputs' in disorder) throw unrepeatable();
    const fault = { ...disorder, seating };
    return {
      threads: threadsOf(fault),
      accesses: sharedAccesses(new Locator(directory, sources, descriptions), fault),
      orders: disorder.alternatives.length,
      mismatch: mismatchOf(fault),
    };
  } catch (error) {
    throw asMachineFault(error);
  } finally {
    scratch.dispose();
    sources.dispose();
  }
}
