// Lets one check at a time run a project's build.
import { readlinkSync, rmSync, symlinkSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { systemCode, throwIfCancelled } from '../../support/errors';
import { isRunning, processTag } from '../../support/processes';

const LOCK_POLL_MS = 100;

function takeLock(lock: string): string | undefined {
  try {
    symlinkSync(processTag(), lock);
    return undefined;
  } catch (error) {
    if (systemCode(error) !== 'EEXIST') throw error;
  }
  try {
    const holder = readlinkSync(lock);
    if (isRunning(holder)) return holder;
    rmSync(lock, { force: true });
  } catch (error) {
    if (systemCode(error) !== 'ENOENT') throw error;
  }
  return takeLock(lock);
}

/** Shards, or an editor and a terminal, would otherwise write the same objects at once. */
export async function withLock<T>(
  lock: string,
  { signal, onWaiting }: { signal?: AbortSignal; onWaiting: () => void },
  work: () => Promise<T>,
): Promise<T> {
  for (let tries = 0; takeLock(lock) !== undefined; tries++) {
    if (tries === 0) onWaiting();
    await sleep(LOCK_POLL_MS);
    throwIfCancelled(signal);
  }
  try {
    return await work();
  } finally {
    rmSync(lock, { force: true });
  }
}
