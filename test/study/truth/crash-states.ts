// Every pool that a crash in one operation can leave, under the x86 model of docs/crash-states.md.
import type { Step } from '../program/interpreter';
import { LINE, type FlushStyle } from '../program/ir';

export interface CrashState {
  image: Buffer;
  returned: boolean;
}

interface Line {
  /** What it held before the operation, and after each store to it. */
  versions: Buffer[];
  /** The last version that a flush has been started for. */
  flushed: number;
  /** The oldest version that a crash can leave. */
  durable: number;
}

function* combinations(image: Buffer, lines: [number, Line][]): Generator<Buffer> {
  if (lines.length === 0) {
    yield Buffer.from(image);
    return;
  }
  const [[number, { versions, durable }], ...others] = lines;
  for (const version of versions.slice(durable)) {
    version.copy(image, number * LINE);
    yield* combinations(image, others);
  }
}

/**
 * A state may come more than once. Only a store adds states, so a crash after a flush or a fence leaves one that a
 * crash after the store before it can leave too.
 */
export function* crashStates({ before, events }: Step, style: FlushStyle): Generator<CrashState> {
  const lines = new Map<number, Line>();
  function* now(returned: boolean): Generator<CrashState> {
    for (const image of combinations(Buffer.from(before), [...lines])) yield { image, returned };
  }
  for (const event of events) {
    if (event.kind === 'fence') {
      for (const line of lines.values()) line.durable = line.flushed;
      continue;
    }
    const start = event.line * LINE;
    const line = lines.get(event.line) ?? { versions: [before.subarray(start, start + LINE)], flushed: 0, durable: 0 };
    lines.set(event.line, line);
    if (event.kind === 'store') {
      line.versions.push(event.content);
      yield* now(false);
    } else {
      line.flushed = line.versions.length - 1;
      if (style === 'clflush') line.durable = line.flushed;
    }
  }
  yield* now(true);
}
