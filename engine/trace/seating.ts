// A workload as the runtime is to run it: the order of each group's operations, their threads, and where one is held.
import { writeFileSync } from 'node:fs';
import type { Line, Operation } from '../workload/wops';
import { encodeOperations } from '../workload/workload';
import { inputFiles, type Executable } from './environment';

/** The thread runs first, and is held once this site has stored so many times. */
export interface Hold {
  sid: number;
  count: number;
}

export interface Seat {
  operation: Operation;
  /** From 0: its position in the line as written. */
  thread: number;
  hold?: Hold;
}

export interface Seating {
  seed: number;
  /** On the main thread, each line's operations run in this order. The order does not change a schedule. */
  lines: Seat[][];
}

export function seat(lines: Line[], seed: number): Seating {
  return { seed, lines: lines.map((line) => line.map((operation, thread) => ({ operation, thread }))) };
}

export function operationsOf({ lines }: Seating): Operation[] {
  return lines.flat().map(({ operation }) => operation);
}

/** For each line, the index of its first operation; then the number of operations. */
export function lineStarts({ lines }: Seating): number[] {
  const starts = [0];
  for (const line of lines) starts.push(starts[starts.length - 1] + line.length);
  return starts;
}

/** Replaces the executable's operations. runtime/format.h gives the layout, as `struct threads_file`. */
export function writeSeating(executable: Executable, seating: Seating): void {
  const starts = lineStarts(seating);
  const placements = seating.lines.flatMap((line, i) =>
    line.flatMap(({ thread, hold }) => [starts[i], thread, hold?.sid ?? 0, hold?.count ?? 0]),
  );
  const files = inputFiles(executable);
  writeFileSync(files.WITCHER_WORKLOAD, encodeOperations(operationsOf(seating)));
  writeFileSync(files.WITCHER_THREADS, Uint32Array.from([seating.seed].concat(placements)));
}
