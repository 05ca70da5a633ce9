// Lets one process at a time do something in a folder, even if an earlier one was killed while it did.
//
// A lock is a folder that holds one entry, named after its holder. A rename replaces an empty folder and no other, so
// two processes that both find a dead holder cannot both take its place.
import { mkdirSync, readdirSync, renameSync, rmSync } from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { systemCode, throwIfCancelled } from './errors';
import { temporaryName } from './files';
import { isRunning, processTag } from './processes';

const POLL_MS = 20;
const BRIEF_WAIT_MS = 10_000;

function dismissHolders(lock: string, isGone: (holder: string) => boolean): void {
  try {
    for (const holder of readdirSync(lock).filter(isGone)) rmSync(path.join(lock, holder), { recursive: true });
  } catch (error) {
    if (systemCode(error) !== 'ENOENT') throw error;
  }
}

/** Returns what releases the lock, or undefined if it is held. */
function tryLock(lock: string): (() => void) | undefined {
  const [offer, holder] = [temporaryName(lock), temporaryName(`${processTag()}-`)];
  try {
    mkdirSync(path.join(offer, holder), { recursive: true });
    renameSync(offer, lock);
    return () => rmSync(path.join(lock, holder), { recursive: true, force: true });
  } catch (error) {
    const code = systemCode(error);
    if (code === 'ENOTEMPTY' || code === 'EEXIST') dismissHolders(lock, (other) => !isRunning(other));
    // An earlier version's lock is a link.
    else if (code === 'ENOTDIR') rmSync(lock, { force: true });
    else throw error;
    return undefined;
  } finally {
    rmSync(offer, { recursive: true, force: true });
  }
}

export async function withLock<T>(
  lock: string,
  { signal, onWaiting }: { signal?: AbortSignal; onWaiting: () => void },
  work: () => Promise<T>,
): Promise<T> {
  let release = tryLock(lock) ?? tryLock(lock);
  if (!release) onWaiting();
  for (; !release; release = tryLock(lock)) {
    await sleep(POLL_MS);
    throwIfCancelled(signal);
  }
  try {
    return await work();
  } finally {
    release();
  }
}

/** For work that takes a moment. A holder that keeps it far longer has died where that cannot be seen, as in another
 * container. */
export function withBriefLock(lock: string, work: () => void): void {
  let release = tryLock(lock);
  for (let waited = POLL_MS; !release; waited += POLL_MS, release = tryLock(lock)) {
    if (waited % BRIEF_WAIT_MS === 0) dismissHolders(lock, () => true);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, POLL_MS);
  }
  try {
    work();
  } finally {
    release();
  }
}
