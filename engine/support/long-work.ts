// Keeps a computation that never yields from deafening the process, or from running it out of memory.
import { getHeapStatistics } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { cancellation, WitcherError } from './errors';

/** V8 ends the process when its heap is full, and crawls well before that. Its limit includes the young objects'. */
const USABLE_SHARE = 0.85;
const YOUNG_GENERATION = 48 * 2 ** 20;

/** Node runs no signal handler until `work` returns, but it can stop a script on SIGINT. */
export function untilInterrupted<T>(work: () => T): T {
  try {
    return runInNewContext('work()', { work }, { breakOnSigint: true, displayErrors: false }) as T;
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code === 'ERR_SCRIPT_EXECUTION_INTERRUPTED' ? cancellation() : error;
  }
}

/** To be called every few megabytes by whatever grows with the trace. */
export function requireHeapRoom(): void {
  const { used_heap_size: used, heap_size_limit: limit } = getHeapStatistics();
  if (used < USABLE_SHARE * (limit - YOUNG_GENERATION)) return;
  const mebibytes = Math.round((limit - YOUNG_GENERATION) / 2 ** 20);
  throw new WitcherError(
    'limit',
    `the analysis needs more than the ${mebibytes.toLocaleString('en-US')} MiB of memory that Node allows it`,
    `Lower --operations, or allow more with NODE_OPTIONS=--max-old-space-size=${2 * mebibytes}.`,
  );
}
