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

export function cancellation(): WitcherError {
  return new WitcherError('cancelled', 'the check was cancelled', 'Run it again for a result.');
}

export function isCancellation(error: unknown): boolean {
  return error instanceof WitcherError && error.code === 'cancelled';
}

/** Gives `otherwise` if the work is cancelled. */
export function unlessCancelled<T, U>(work: Promise<T>, otherwise: U): Promise<T | U> {
  return work.catch((error: unknown) => {
    if (isCancellation(error)) return otherwise;
    throw error;
  });
}

export function throwIfCancelled(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw cancellation();
}

/** The `code` of a failed system call, such as "ENOENT". */
export function systemCode(error: unknown): string | undefined {
  return error instanceof Error && 'syscall' in error ? (error as NodeJS.ErrnoException).code : undefined;
}

/** How V8 says that it cannot have more memory, or that a map or a string cannot be so large. */
const NO_MEMORY =
  /allocation failed|could not allocate memory|Out of memory|maximum size exceeded|Invalid string length/;

const SHORTAGES: Record<string, [what: string, advice: string] | undefined> = {
  ENOSPC: ['the disk is full', 'Free some space and try again.'],
  EDQUOT: ['the disk is full', 'Free some space and try again.'],
  EMFILE: ['too many files are open', 'Raise `ulimit -n`, or lower --jobs.'],
  ENFILE: ['too many files are open', 'Close some programs, or lower --jobs.'],
  EAGAIN: ['no more processes can be started', 'Raise `ulimit -u`, or lower --jobs.'],
  ENOMEM: ['memory has run out', 'Free some memory, or lower --jobs.'],
};

/** Whether the machine ran out of something, so that the failure says nothing about the file or program at hand. */
export function isShortage(error: unknown): boolean {
  return SHORTAGES[systemCode(error) ?? ''] !== undefined;
}

export const LIFT_LIMITS =
  'A check reserves far more memory than it uses: lift `ulimit -v` and `ulimit -d`, and do not set vm.overcommit_memory to 2.';

/** A failed system call or allocation is the machine's doing, and gets a message instead of a stack trace. */
export function asMachineFault(error: unknown): unknown {
  if (error instanceof RangeError && NO_MEMORY.test(error.message)) {
    return new WitcherError('machine', `memory has run out (${error.message})`, `Lower --operations. ${LIFT_LIMITS}`);
  }
  const code = systemCode(error);
  if (!code) return error;
  const { message } = error as Error;
  const shortage = SHORTAGES[code];
  if (shortage) return new WitcherError('machine', `${shortage[0]} (${message})`, shortage[1]);
  return new WitcherError('machine', message, 'Check that the file or folder exists and can be used, and try again.');
}
