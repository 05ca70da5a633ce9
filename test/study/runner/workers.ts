// Shares seeds among worker processes.
import { fork } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import type { Result, TrialOptions } from './trial';
import type { Request } from './worker';

function drain(queue: number[], options: TrialOptions, onResult: (result: Result) => void): Promise<void> {
  const directory = mkdtempSync(path.join(tmpdir(), 'witcher-study-'));
  const worker = fork(path.join(__dirname, 'worker.ts'));
  let seed: number | undefined;
  const sendNext = () => {
    seed = queue.shift();
    if (seed === undefined) worker.disconnect();
    else worker.send({ ...options, directory, seed } satisfies Request);
  };
  worker.on('message', (result: Result) => {
    onResult(result);
    sendNext();
  });
  sendNext();
  return new Promise((resolve, reject) => {
    worker.on('exit', (status, signal) => {
      rmSync(directory, { recursive: true, force: true });
      if (seed === undefined) resolve();
      else reject(new Error(`A worker ended with ${signal ?? `status ${status}`} on seed ${seed}.`));
    });
  });
}

export async function runTrials(
  seeds: number[],
  workers: number,
  options: TrialOptions,
  onResult: (result: Result) => void,
): Promise<void> {
  const queue = [...seeds];
  await Promise.all(Array.from({ length: Math.min(workers, queue.length) }, () => drain(queue, options, onResult)));
}
