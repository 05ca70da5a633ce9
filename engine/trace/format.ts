// The numbers of runtime/format.h, which describes each event.

export const EVENT_BITS = 5;

export enum Event {
  MODULE = 1,
  ENTER = 2,
  SITE = 3,
  RESUME = 4,
  LOAD = 5,
  STORE = 6,
  NVM_LOAD = 7,
  NVM_STORE = 8,
  NVM_ARGUMENT = 9,
  FLUSH = 10,
  DRAIN = 11,
  LIBRARY_STORE = 12,
  LIBRARY_END = 13,
  BARRIER = 14,
  FILE_WRITE = 15,
  FILE_SIZE = 16,
  OPERATION = 17,
  END = 18,
  COVERED = 19,
  OPENED = 20,
  THREAD = 21,
  BEGIN = 22,
  RETURN = 23,
  FREED = 24,
  LEFTOVER = 25,
  VALUE = 26,
}

export enum State {
  OPENING = 1,
  RUNNING = 2,
  FINISHED = 3,
  FLOODED = 4,
  UNSUPPORTED = 5,
  BROKEN = 6,
  REFUSED = 7,
}

export const WITH_BANNER = '(opening the pool) ';

export const HUNG = '(hung) ';

export const EXITED = 'exited';

export const DEADLOCK = 'deadlock';

export const NO_SECOND_RESTART = 2 ** 32 - 1;

export const LINE_SIZE = 64;
export const MESSAGE_SIZE = 240;
export const RESULT_HEADER_SIZE = 16 + MESSAGE_SIZE;

export function lineOf(offset: number): number {
  return Math.floor(offset / LINE_SIZE);
}

/** What an image tells a replayer of the operations that had returned. */
export enum Returned {
  ALL = 1,
  FIRST = 2,
}

/** A replayer's answer for an image. */
export enum Answer {
  PASSED = 1,
  WRONG_OUTPUT = 2,
  FAULT = 3,
  HANG = 4,
  OUT_OF_TIME = 5,
  UNSUITED = 6,
  TOO_LATE = 7,
}
