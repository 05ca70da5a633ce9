// A trace -> its recording.
import { getOrCreate, uniqueBy } from '../support/collections';
import { Event } from './format';
import { COPIES_FOR_THE_PROGRAM, isLibpmemobjs, isRunTimeState } from './pmemobj';
import type { Point, Program } from './program';
import { TraceReader } from './reader';
import { Recording } from './recording';
import type { Member, Path, Step, StoreStep, TracedOperation, Write } from './steps';
import { TransactionTracker } from './transaction';

export const WRITES = [Event.NVM_STORE, Event.LIBRARY_STORE, Event.FILE_WRITE];

/** The events after `from` and before `to`. */
export interface Span {
  from: number;
  to: number;
}

interface ThreadState {
  transactions: TransactionTracker;
  awaitingFence: boolean;
  /** Its operation in the group under way, and where that last returned from a function. */
  member?: Member;
  returnPoint?: Point;
}

class Recorder {
  private readonly paths = new Map<string, Path>();
  private operation: TracedOperation | undefined;
  /** The operation in which a command created its pool. It gets no path, and so no crash images. */
  private opening: TracedOperation | undefined;
  private found: StoreStep | undefined;
  private afterBarrier = false;
  private readonly threads: ThreadState[] = [];

  constructor(
    private readonly recording: Recording,
    private readonly reader: TraceReader,
  ) {}

  run(): void {
    const { reader, recording } = this;
    while (reader.next()) {
      if (reader.type === Event.OPERATION) this.startOperation();
      else if (reader.type === Event.FILE_SIZE) this.resize();
      else if (this.operation) this.record(this.operation);
      else this.passOver();
    }
    this.finishOperation();
    recording.position = recording.operations.length;
  }

  /** What comes before the span is the pool that it starts from. */
  runSpan({ from, to }: Span): void {
    const { reader, recording } = this;
    while (reader.next() && reader.event < to) {
      if (reader.type === Event.FILE_SIZE) this.resize();
      else if (this.operation) this.record(this.operation);
      else this.passOver();
      if (reader.event === from) this.startOperation();
    }
    this.finishOperation();
    recording.position = recording.operations.length;
  }

  private get thread(): ThreadState {
    return (this.threads[this.reader.thread] ??= { transactions: new TransactionTracker(), awaitingFence: false });
  }

  /** What comes before the first operation is no step, but it fills the pool and may leave a transaction open. */
  private passOver(): void {
    const { reader } = this;
    if (WRITES.includes(reader.type) || reader.type === Event.LEFTOVER) this.fillPool();
    else this.followTransactions();
  }

  private fillPool(): void {
    const { address, bytes, size } = this.reader;
    this.recording.pool.write(address, bytes, 0, size);
  }

  private followTransactions(): void {
    const { reader } = this;
    if (reader.type === Event.COVERED) this.thread.transactions.cover(reader.address, reader.size);
    else if (reader.type === Event.SITE && reader.site.kind === 'call')
      this.thread.transactions.noteCall(reader.site.callee);
  }

  private resize(): void {
    this.recording.mapped = true;
    this.recording.pool.size = this.reader.address;
    this.operation?.fileSizes.push({ step: this.operation.steps.length, size: this.reader.address });
  }

  private startOperation(): void {
    this.finishOperation();
    const fileSizes = [{ step: -1, size: this.recording.pool.size }];
    this.operation = { steps: [], path: { id: 0, stores: [] }, fileSizes };
    this.recording.operations.push(this.operation);
    this.thread.awaitingFence = false;
  }

  private finishOperation(): void {
    if (!this.operation || this.operation === this.opening) return;
    const { steps, group } = this.operation;
    this.operation.path = this.pathOf(steps);
    group?.members.sort((a, b) => a.operation - b.operation);
    for (const member of group?.members ?? [])
      member.path = this.pathOf(steps.filter(({ thread }) => thread === member.thread));
  }

  private pathOf(steps: Step[]): Path {
    const points = steps.flatMap((step) => (step.kind === 'store' ? [step.point] : []));
    const stores = uniqueBy(points, (point) => point.anchor);
    const key = stores.map((point) => point.anchor.sid).join();
    return getOrCreate(this.paths, key, () => ({ id: this.paths.size, stores }));
  }

  private begin(operation: TracedOperation): void {
    const { address, thread } = this.reader;
    const { steps, path } = operation;
    const member = { operation: address, thread, beganAt: steps.length, returnedAt: Infinity, path };
    (operation.group ??= { members: [] }).members.push(member);
    Object.assign(this.thread, { member, awaitingFence: false });
  }

  private addReturn({ steps }: TracedOperation): void {
    const { member, returnPoint: point = this.reader.point } = this.thread;
    if (!member) return;
    member.returnedAt = steps.length;
    steps.push({ kind: 'return', ...this.origin(), point, inLibrary: false, operation: member.operation });
  }

  private record(operation: TracedOperation): void {
    const { reader } = this;
    this.followTransactions();
    switch (reader.type) {
      case Event.SITE:
        if (reader.site.kind === 'fence') this.addFence(operation, false);
        else if (reader.site.kind === 'return' && reader.depth === 1) this.thread.returnPoint = reader.point;
        break;
      case Event.BEGIN:
        this.begin(operation);
        break;
      case Event.RETURN:
        this.addReturn(operation);
        break;
      case Event.OPENED:
        this.opening = operation;
        break;
      case Event.RESUME:
        this.afterBarrier = false;
        break;
      case Event.DRAIN:
        this.addFence(operation, false);
        break;
      case Event.BARRIER:
        this.addFence(operation, true);
        this.afterBarrier = true;
        break;
      case Event.FLUSH:
        operation.steps.push({ kind: 'flush', ...this.origin(), offset: reader.address, size: reader.size });
        this.thread.awaitingFence = true;
        break;
      case Event.NVM_STORE:
        if (reader.size > 0 && !isRunTimeState(this.recording.pool, reader.address, reader.size))
          this.addStore(operation);
        break;
      case Event.LIBRARY_STORE:
        if (isRunTimeState(this.recording.pool, reader.address, reader.size)) break;
        if (!this.found) {
          const grain = this.afterBarrier ? 'opaque' : 'lines';
          operation.steps.push((this.found = { kind: 'store', ...this.origin(), writes: [], grain }));
        }
        this.found.writes.push(this.takeWrite());
        break;
      case Event.LIBRARY_END:
        this.found = undefined;
        break;
      case Event.FILE_WRITE:
        operation.steps.push({ kind: 'store', ...this.origin(), writes: [this.takeWrite()], grain: 'opaque' });
        break;
      case Event.LEFTOVER:
        this.fillPool();
        break;
      case Event.NVM_ARGUMENT:
        if (reader.site.assembly) this.noteBlindSpot(false);
        break;
      default:
    }
  }

  private origin(): Pick<StoreStep, 'event' | 'point' | 'inLibrary' | 'instruction' | 'thread'> {
    const { event, point, insideCall, site, thread } = this.reader;
    return { event, point, inLibrary: insideCall, instruction: site.instruction, thread };
  }

  private addFence({ steps }: TracedOperation, persistsAll: boolean): void {
    // Most locked instructions are on ordinary memory and order nothing.
    if (this.reader.site.instruction === 'locked' && !this.thread.awaitingFence) return;
    if (persistsAll) this.noteBlindSpot(true);
    steps.push({ kind: 'fence', ...this.origin(), persistsAll });
    if (this.reader.site.instruction !== 'locked') this.thread.awaitingFence = false;
  }

  private addStore({ steps }: TracedOperation): void {
    const { site, insideCall, size } = this.reader;
    const callee = site.callee ?? '';
    const isInternal = insideCall && /^pmem(?:obj|blk|log|kv)_/.test(callee) && !COPIES_FOR_THE_PROGRAM.test(callee);
    const isWhole = isInternal || size <= 8 || site.instruction === 'locked' || site.instruction === 'direct';
    const grain = isWhole ? 'lines' : 'words';
    const transaction =
      isInternal || isLibpmemobjs(this.reader.point)
        ? undefined
        : this.thread.transactions.classify(this.reader.address, size);
    steps.push({
      kind: 'store',
      ...this.origin(),
      inLibrary: isInternal,
      writes: [this.takeWrite()],
      grain,
      transaction,
    });
    this.thread.awaitingFence ||= site.instruction === 'non-temporal' || site.instruction === 'direct';
  }

  private noteBlindSpot(persistsAll: boolean): void {
    const { point } = this.reader;
    if (persistsAll || !this.recording.blindSpots.has(point.site)) {
      this.recording.blindSpots.set(point.site, { point, persistsAll });
    }
  }

  private takeWrite(): Write {
    const { recording } = this;
    const { address: offset, size, bytes } = this.reader;
    const at = recording.dataSize;
    recording.dataSize += 2 * size;
    if (recording.dataSize > recording.data.length) {
      const larger = new Uint8Array(recording.dataSize * 2);
      larger.set(recording.data);
      recording.data = larger;
    }
    recording.pool.read(offset, recording.data, at, size);
    recording.data.set(bytes, at + size);
    recording.pool.write(offset, bytes, 0, size);
    return { offset, size, at };
  }
}

export function readRecording(file: string, program: Program): Recording {
  const recording = new Recording(program);
  TraceReader.read(file, program, (reader) => new Recorder(recording, reader).run());
  return recording;
}

/** A part of a trace, as the only operation of a recording. */
export function readSpan(file: string, program: Program, span: Span): Recording {
  const recording = new Recording(program);
  TraceReader.read(file, program, (reader) => new Recorder(recording, reader).runSpan(span));
  return recording;
}
