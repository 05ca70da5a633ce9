// Reads what a run left in its result file, and tells the program's failures from the machine's.
import { closeSync, existsSync, openSync, readSync } from 'node:fs';
import path from 'node:path';
import { LIFT_LIMITS, WitcherError } from '../support/errors';
import { EXITED, HUNG, RESULT_HEADER_SIZE, State } from './format';
import { refusalError } from './refusals';
import { isNearlyFull } from './scratch';
import type { Stall } from './watchdog';

/** No instruction raises these: they come from a user, the kernel, or the shell's limits. */
const FROM_OUTSIDE: Partial<Record<NodeJS.Signals, string>> = {
  SIGKILL: 'perhaps for lack of memory',
  SIGTERM: 'perhaps for lack of memory',
  SIGINT: 'by an interrupt',
  SIGQUIT: 'by an interrupt',
  SIGHUP: 'by a hang-up',
  SIGXCPU: 'by the limit of `ulimit -t`',
  SIGXFSZ: 'by the limit of `ulimit -f`',
};

export type Ending = { kind: 'finished' } | Stall;

export interface Run {
  /** One for each operation that finished, a byte a character. */
  outputs: string[];
  /** Whether it got as far as its first operation. */
  opened: boolean;
  ending: Ending;
  /** A command that finished by exiting. It may have closed its pool. */
  exited?: boolean;
  cpuMs: number;
  stderr: string;
}

export interface Exit {
  code: number | null;
  signal: NodeJS.Signals | null;
  stall?: Stall;
  stderr: string;
}

function readPart(file: string, position: number, length: number): Buffer {
  const bytes = Buffer.alloc(length);
  if (!existsSync(file)) return bytes;
  const fd = openSync(file, 'r');
  try {
    readSync(fd, bytes, 0, length, position);
    return bytes;
  } finally {
    closeSync(fd);
  }
}

/** A program that writes wildly may have damaged the file; what is not well formed is left out. */
export function readOutputs(file: string): string[] {
  const header = readPart(file, 0, RESULT_HEADER_SIZE);
  const bytes = readPart(file, RESULT_HEADER_SIZE, Math.min(header.readUInt32LE(8), 1 << 28));
  const text = bytes.toString('latin1');
  const outputs: string[] = [];
  for (let at = 0, count = header.readUInt32LE(4); outputs.length < count && at + 4 <= bytes.length;) {
    const length = bytes.readUInt32LE(at);
    outputs.push(text.slice(at + 4, at + 4 + length));
    at += 4 + Math.ceil(length / 4) * 4;
  }
  return outputs;
}

export function machineFault(message: string): WitcherError {
  if (message.startsWith('cannot reserve memory')) return new WitcherError('machine', message, LIFT_LIMITS);
  const advice = 'Free some memory and disk space, or set WITCHER_SCRATCH to a folder with room, and check again.';
  return new WitcherError('machine', message, advice);
}

/** A number that changes whenever the pool has been opened or an operation has ended. */
export function readProgress(file: string): number {
  const header = readPart(file, 0, 8);
  return header.readUInt32LE(0) + header.readUInt32LE(4);
}

export function readRun(folder: string, { code, signal, stall, stderr }: Exit): Run {
  const file = path.join(folder, 'result');
  const header = readPart(file, 0, RESULT_HEADER_SIZE);
  const state: State = header.readUInt32LE(0);
  const message = header.toString('utf8', 16).split('\0')[0];
  if (state === State.BROKEN) throw machineFault(message);
  const refusal = state === State.REFUSED && refusalError(message);
  if (refusal) throw refusal;
  if (state === State.UNSUPPORTED) {
    throw new WitcherError('limit', message, 'Witcher cannot check such a program; see "Limits" in its manual.');
  }
  if (state !== State.FINISHED && !stall && signal && FROM_OUTSIDE[signal]) {
    throw machineFault(`the program was ended from outside (${signal}), ${FROM_OUTSIDE[signal]}`);
  }
  // Even a run that finished may have printed something else because a write failed.
  if (isNearlyFull(folder)) throw machineFault(`there is no space left in ${path.resolve(folder, '../..')}`);
  const cause = message || (signal ?? `exit status ${code}`);
  const fault: Stall = { kind: 'fault', cause, ...(state === State.FLOODED && { passedLimit: 'output' }) };
  const failure: Stall = message.startsWith(HUNG) ? { kind: 'hang', cause: message.slice(HUNG.length) } : fault;
  const ending: Ending = state === State.FINISHED ? { kind: 'finished' } : (stall ?? failure);
  const exited = state === State.FINISHED && message === EXITED;
  const opened = state >= State.RUNNING;
  return { outputs: readOutputs(file), opened, ending, exited, cpuMs: header.readUInt32LE(12) / 1000, stderr };
}
