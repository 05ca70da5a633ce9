// Expected failures: each says what happened, where, and what to do next.
import type { Place } from './location';

export type ErrorCode =
  | 'no-config'
  | 'bad-config'
  | 'bad-workload'
  | 'bad-usage'
  | 'bad-report'
  | 'unsupported-platform'
  | 'no-compiler'
  | 'compile-error'
  | 'link-error'
  | 'program-failed'
  | 'nondeterministic'
  | 'restart-differs'
  | 'no-nvm'
  | 'no-output'
  | 'limit'
  | 'machine'
  | 'not-checked'
  | 'not-reached'
  | 'forbidden-state'
  | 'cancelled';

export interface PlacedMessage {
  place: Place;
  message: string;
}

export class WitcherError extends Error {
  constructor(
    readonly code: ErrorCode,
    message: string,
    /** What to do next. */
    readonly advice: string,
    /** The lines at fault, such as a compiler's errors. */
    readonly places: PlacedMessage[] = [],
  ) {
    super(message);
  }
}

export function throwIfCancelled(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw new WitcherError('cancelled', 'the check was cancelled', 'Run it again for a result.');
}

/** The `code` of a failed system call, such as "ENOENT". */
export function systemCode(error: unknown): string | undefined {
  return error instanceof Error && 'syscall' in error ? (error as NodeJS.ErrnoException).code : undefined;
}

/** A failed system call is the machine's doing, and gets a message instead of a stack trace. */
export function asMachineFault(error: unknown): unknown {
  const code = systemCode(error);
  if (!code) return error;
  const { message } = error as Error;
  if (code === 'ENOSPC' || code === 'EDQUOT') {
    return new WitcherError('machine', `the disk is full (${message})`, 'Free some space and try again.');
  }
  return new WitcherError('machine', message, 'Check that the file or folder exists and can be used, and try again.');
}
