// Finds the part of a trace, before its first operation, in which a crash is the program's to survive.
//
// Whatever comes earlier is taken as persisted. That is a feasible state, and it leaves out what no code of the user's
// could prevent and what the trace cannot place in time.
import { getOrCreate } from '../support/collections';
import { Event } from './format';
import type { Point, Program } from './program';
import { TraceReader } from './reader';
import { WRITES, type Span } from './recorder';

/** PMDK promises nothing of a pool whose creation was interrupted. */
const CREATES = /^pmem(?:obj|blk|log)_create$|^pmemkv_open$/;
const OPENS = /^pmem(?:obj|blk|log)_(?:open|check|close)$/;
/** Where the pool was there already, this only takes a lock that PMDK keeps in it. */
const GETS_THE_ROOT = 'pmemobj_root';
/** A program can mark a pool as ready with the name of a file, which no crash image holds. */
const NAMES_A_FILE = /^(?:rename(?:at2?)?|(?:un|sym)?link(?:at)?|remove)$|^_ZNSt.*filesystem6(?:rename|remove)/;
/** These read nothing that an operation changes, or only to undo it. */
const FINDS_THE_ROOT = /^pmemobj_(?:open|create|root|root_size|direct|pool_by_\w+|errormsg|ctl_\w+)$/;
const MAY_READ_THE_POOL = /^pmem(?:obj|blk|log|kv)_|^(?:p?readv?|fread|pread64)$/;

/** Of a longer opening only the end is crashed. A store counts for at least `MIN_WEIGHT` bytes. */
export const MAX_OPENING_BYTES = 2 << 20;
const MIN_WEIGHT = 32;

export interface OpeningSurvey {
  span: Span;
  /** The last step before the span: after it the pool exists. */
  start: Point;
  hasStores: boolean;
  /** Stores of other values than zero were left out for their number. */
  isCut: boolean;
  /** Whether it may do something else from another crash image. */
  readsChanges: boolean;
  /** Of the file's contents and the events, roughly. */
  bytes: number;
}

export interface SurveyOptions {
  /** Then `realloc` copies with file writes, whose time is known. */
  heapInPool: boolean;
  /** Whether an operation changes any of these bytes. */
  changes(offset: number, size: number): boolean;
}

interface Store {
  event: number;
  point: Point;
  weight: number;
  isZero: boolean;
}

/** The outermost call of PMDK's that makes or opens a pool. Built from source, it has frames inside it. */
function poolCallOf(point: Point | undefined): Point | undefined {
  if (!point) return undefined;
  const { callee = '' } = point.site;
  return (
    poolCallOf(point.caller) ??
    (CREATES.test(callee) || OPENS.test(callee) || callee === GETS_THE_ROOT ? point : undefined)
  );
}

class Surveyor {
  private readonly poolCalls = new Map<Point, Point | null>();
  private last: { event: number; point: Point } | undefined;
  private stores: Store[] = [];
  private oldest = 0;
  private weight = 0;
  private isCut = false;
  private hasCreated = false;
  private readsChanges = false;
  private bytes = 0;

  constructor(
    private readonly reader: TraceReader,
    private readonly program: Program,
    private readonly options: SurveyOptions,
  ) {}

  run(): OpeningSurvey | undefined {
    const { reader } = this;
    while (reader.next()) {
      if (reader.type === Event.OPENED) return undefined;
      if (reader.type === Event.OPERATION || reader.type === Event.END) return this.finish();
      this.observe();
    }
    return undefined;
  }

  private finish(): OpeningSurvey | undefined {
    const { last, isCut, readsChanges, reader } = this;
    if (!last) return undefined;
    const first = this.stores.at(this.oldest);
    // The runtime maps a heap's pool itself, at no line of the program's.
    const start = last.point.frames().length === 0 && first ? first.point : last.point;
    const span = { from: last.event, to: reader.event };
    return { span, start, hasStores: first !== undefined, isCut, readsChanges, bytes: this.bytes + 16 * reader.event };
  }

  private observe(): void {
    const { reader, options } = this;
    const { type, site, address, size } = reader;
    const { callee = '' } = site;
    if (WRITES.includes(type) || type === Event.LEFTOVER) this.bytes += size;
    // The size and the contents of the file are compared now and then, so a change may be older than it seems.
    if (type === Event.FILE_SIZE || (type === Event.FILE_WRITE && !(options.heapInPool && reader.depth > 0))) {
      this.startHere();
    } else if (WRITES.includes(type)) this.store();
    else if (type === Event.NVM_LOAD) this.readsChanges ||= size > 0 && options.changes(address, size);
    else if (type === Event.NVM_ARGUMENT)
      this.readsChanges ||= !FINDS_THE_ROOT.test(callee) && !this.program.traces(callee);
    else if (type === Event.SITE && site.kind === 'call') {
      this.readsChanges ||= MAY_READ_THE_POOL.test(callee) && !FINDS_THE_ROOT.test(callee);
      if (this.last && NAMES_A_FILE.test(callee)) this.startHere();
    }
  }

  private poolCall(): Point | null {
    const { point } = this.reader;
    return getOrCreate(this.poolCalls, point, () => poolCallOf(point) ?? null);
  }

  private startHere(): void {
    this.last = { event: this.reader.event, point: this.poolCall() ?? this.reader.point };
    this.stores = [];
    this.oldest = this.weight = 0;
  }

  private store(): void {
    const { event, point, size, bytes } = this.reader;
    const call = this.poolCall()?.site.callee ?? '';
    this.hasCreated ||= CREATES.test(call);
    const opens = OPENS.test(call) || (call === GETS_THE_ROOT && !this.hasCreated);
    if (CREATES.test(call) || (opens && this.stores.length === 0)) return this.startHere();
    const weight = Math.max(size, MIN_WEIGHT);
    this.stores.push({ event, point, weight, isZero: bytes.every((byte) => byte === 0) });
    for (this.weight += weight; this.weight > MAX_OPENING_BYTES;) {
      const dropped = this.stores[this.oldest++];
      this.weight -= dropped.weight;
      this.isCut ||= !dropped.isZero;
      this.last = dropped;
    }
    if (this.oldest > MAX_OPENING_BYTES / MIN_WEIGHT) [this.stores, this.oldest] = [this.stores.slice(this.oldest), 0];
  }
}

/** Undefined if the program died while opening, or had not mapped the pool by its first operation. */
export function surveyOpening(file: string, program: Program, options: SurveyOptions): OpeningSurvey | undefined {
  return TraceReader.read(file, program, (reader) => new Surveyor(reader, program, options).run());
}
