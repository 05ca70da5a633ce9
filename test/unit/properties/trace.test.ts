// The trace reader, against a writer of runtime/format.h's events and a naive model of what they mean.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { encodeSiteTable, type SiteKind } from '../../../engine/instrument/site-table';
import { Event, EVENT_BITS } from '../../../engine/trace/format';
import { lastPoint } from '../../../engine/trace/last-point';
import { Program } from '../../../engine/trace/program';
import { DamagedTrace, TraceReader } from '../../../engine/trace/reader';
import { readRecording } from '../../../engine/trace/recorder';
import { temporaryFolder } from '../../engine/support/project';

const SETTINGS = { seed: 8, numRuns: 150 };

/** Each site stands on the line that has its SID. */
const KINDS: SiteKind[] = ['enter', 'call', 'call', 'return', 'load', 'store'];
const [ENTER, CALL, OTHER_CALL, RETURN, LOAD, STORE] = KINDS.map((_, i) => i + 1);
const TABLE = encodeSiteTable(
  {
    positions: KINDS.map((_, i) => ({ file: '/a.c', line: i + 1, column: 1, function: 'f', functionLine: 1 })),
    sites: KINDS.map((kind, position) => ({ kind, position })),
  },
  { functions: [], aliases: [], isOptimised: false },
);

interface Seen {
  type: Event;
  /** The lines of the stack, innermost first. */
  stack?: number[];
  range?: [address: number, size: number];
  bytes?: string;
}

const wordsOf = (...words: number[]): Buffer => Buffer.from(Uint32Array.from(words).buffer);
const padded = (bytes: Buffer): Buffer => Buffer.concat([bytes], Math.ceil(bytes.length / 4) * 4);

class TraceWriter {
  /** Each event as it should be read, and the size of the file up to its end. */
  readonly events: { seen: Seen; end: number }[] = [];
  private readonly parts: Buffer[] = [];
  private readonly stacks: { number: number; callers: number[] }[][] = [[], [], []];
  private stack = this.stacks[0];
  private entered = 0;

  constructor() {
    this.emit({ type: Event.MODULE }, 0, wordsOf(TABLE.length), padded(Buffer.from(TABLE)));
    this.enter([]);
  }

  get contents(): Buffer {
    return Buffer.concat(this.parts);
  }

  call(sid: number): void {
    this.emit({ type: Event.SITE }, sid);
    this.enter(this.stackAt(sid));
  }

  /** More than one frame is left by longjmp or an exception, with no event of its own. */
  leave(frames: number): void {
    if (frames >= this.stack.length) return;
    if (frames === 1) this.emit({ type: Event.SITE }, RETURN);
    this.stack.length -= frames;
    this.emit({ type: Event.RESUME }, 0, wordsOf(this.stack[this.stack.length - 1].number));
  }

  switchTo(thread: number): void {
    this.emit({ type: Event.THREAD }, 0, wordsOf(thread));
    this.stack = this.stacks[thread];
    if (this.stack.length === 0) this.enter([]);
  }

  range(type: Event, sid: number, address: number, size: number, bytes?: Buffer): void {
    const stack = sid === 0 ? undefined : this.stackAt(sid);
    const words = wordsOf(address % 2 ** 32, Math.floor(address / 2 ** 32), size);
    const seen: Seen = { type, stack, range: [address, size], bytes: bytes?.toString('latin1') };
    this.emit(seen, sid, words, padded(bytes ?? Buffer.alloc(0)));
  }

  emit(seen: Seen, sid: number, ...rest: Buffer[]): void {
    const part = Buffer.concat([wordsOf(seen.type | (sid << EVENT_BITS)), ...rest]);
    this.parts.push(part);
    this.events.push({ seen, end: (this.events.at(-1)?.end ?? 0) + part.length });
  }

  private enter(callers: number[]): void {
    this.emit({ type: Event.ENTER }, ENTER);
    this.stack.push({ number: ++this.entered, callers });
  }

  private stackAt(sid: number): number[] {
    return [sid, ...this.stack[this.stack.length - 1].callers];
  }
}

function readAll(file: string): Seen[] {
  return TraceReader.read(file, new Program(), (reader) => {
    const events: Seen[] = [];
    while (reader.next()) {
      const { type, address, size } = reader;
      if (type !== Event.LOAD && type !== Event.NVM_STORE) events.push({ type });
      else {
        const bytes = type === Event.NVM_STORE ? Buffer.from(reader.bytes).toString('latin1') : undefined;
        events.push({ type, stack: reader.point.frames().map(({ line }) => line), range: [address, size], bytes });
      }
    }
    return events;
  });
}

type Action = (writer: TraceWriter) => void;

const address = fc.bigInt(0n, 2n ** 47n).map(Number);
const patterned = (size: number): Buffer => Buffer.alloc(size, `pattern of ${size}`);

/** The largest stores end about where the reader's buffer does, or outgrow it. */
const storeSize = fc.oneof(
  { weight: 60, arbitrary: fc.nat(70) },
  { weight: 1, arbitrary: fc.integer({ min: 2 ** 20 - 600, max: 2 ** 20 + 8 }) },
);

const traceOf = (size: fc.Arbitrary<number>): fc.Arbitrary<TraceWriter> =>
  fc
    .array(
      fc.oneof(
        fc.constantFrom(CALL, OTHER_CALL).map(
          (sid): Action =>
            (writer) =>
              writer.call(sid),
        ),
        fc.constantFrom(1, 1, 2, 3).map(
          (frames): Action =>
            (writer) =>
              writer.leave(frames),
        ),
        fc.constantFrom(0, 0, 0, 1, 2).map(
          (thread): Action =>
            (writer) =>
              writer.switchTo(thread),
        ),
        fc.tuple(address, fc.nat()).map(
          (range): Action =>
            (writer) =>
              writer.range(Event.LOAD, LOAD, ...range),
        ),
        fc.tuple(address, size).map(
          ([at, size]): Action =>
            (writer) =>
              writer.range(Event.NVM_STORE, STORE, at, size, patterned(size)),
        ),
      ),
      { maxLength: 60, size: 'max' },
    )
    .map((actions) => {
      const writer = new TraceWriter();
      for (const action of actions) action(writer);
      return writer;
    });

test('a trace is read as it was written, and one that stops short as far as its last whole event', () => {
  const file = join(temporaryFolder(), 'trace');
  const property = fc.property(traceOf(storeSize), fc.nat(300), ({ contents, events }, lost) => {
    for (const size of [contents.length, Math.max(0, contents.length - lost)]) {
      writeFileSync(file, contents.subarray(0, size));
      expect(readAll(file)).toEqual(events.filter(({ end }) => end <= size).map(({ seen }) => seen));
    }
  });
  fc.assert(property, SETTINGS);
});

test('a trace with any bytes changed is read, or named as damaged, and still gives a last point', () => {
  const file = join(temporaryFolder(), 'trace');
  const changes = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 6 });
  let damaged = 0;
  const property = fc.property(traceOf(fc.nat(70)), changes, ({ contents }, changes) => {
    for (const [at, byte] of changes) contents[at % contents.length] = byte;
    writeFileSync(file, contents);
    try {
      expect(readAll(file).length).toBeLessThanOrEqual(contents.length / 4);
    } catch (error) {
      if (!(error instanceof DamagedTrace)) throw error;
      damaged++;
    }
    expect(() => lastPoint(file, new Program())).not.toThrow();
  });
  fc.assert(property, { ...SETTINGS, numRuns: 300 });
  expect(damaged).toBeGreaterThan(30);
});

test('the pool before each operation is what the stores so far made it, in whatever order it is asked for', () => {
  const POOL_SIZE = 5 * 4096;
  const [file, image] = ['trace', 'pool'].map((name) => join(temporaryFolder(), name));
  const store = fc.record({
    offset: fc.nat(POOL_SIZE - 1),
    size: fc.oneof(fc.integer({ min: 1, max: 70 }), fc.integer({ min: 4096, max: 3 * 4096 })),
    byte: fc.constantFrom(0, 1, 2),
  });
  const opening = fc.array(store, { maxLength: 3 });
  const operations = fc.array(opening, { minLength: 1, maxLength: 5 });
  const property = fc.property(opening, operations, fc.array(fc.nat()), (opening, operations, questions) => {
    const writer = new TraceWriter();
    const pool = Buffer.alloc(POOL_SIZE);
    writer.range(Event.FILE_SIZE, 0, POOL_SIZE, 0);
    const expected = [opening, ...operations].map((stores, i) => {
      if (i > 0) writer.emit({ type: Event.OPERATION }, 0, wordsOf(i - 1));
      for (const { offset, size, byte } of stores) {
        const bytes = Buffer.alloc(Math.min(size, POOL_SIZE - offset), byte);
        writer.range(Event.NVM_STORE, STORE, offset, bytes.length, bytes);
        bytes.copy(pool, offset);
      }
      return Buffer.from(pool);
    });
    writeFileSync(file, writer.contents);
    const recording = readRecording(file, new Program());
    for (const operation of questions.map((number) => number % expected.length)) {
      recording.poolBefore(operation).save(image);
      expect(readFileSync(image).equals(expected[operation])).toBe(true);
    }
  });
  fc.assert(property, SETTINGS);
});
