// Follows the caches and the transactions along a trace, to tell of each flush, fence and log whether it did anything.
// Unlike the crash simulation, it carries lines from one operation to the next, and counts a store of the same value.
import type { Model } from '../config/schema';
import type { Waste } from '../report/types';
import { getOrCreate } from '../support/collections';
import { Event } from './format';
import { LineSet } from './line-set';
import type { Point } from './program';
import type { TraceReader } from './reader';
import { isInternal } from './site-runs';
import { TransactionTracker } from './transaction';

/** These flush or fence just what the program asks for. Any other function of a library does so for itself. */
const ON_REQUEST = /^pmem_(?:flush|drain|persist|msync)$|^pmemobj_(?:x?flush|drain|x?persist)$|^msync$/;
/** These write the file's pages back, which flushing their lines has not done. */
const SYNCS = /^(?:pmem_)?msync$/;
const LOGS = /^pmemobj_tx_x?add_range(?:_direct)?$/;

/** Of the flushes that open a pool. A larger one is a sync of the whole file. */
const MAX_REMEMBERED = 1 << 24;

export interface Tally {
  wasted: number;
  /** Some run of it was of use, or may have been. */
  useful: boolean;
}

/** What all traces of a program show. */
export class WasteTallies {
  readonly byKind: Record<Waste['kind'], Map<Point, Tally>> = { flush: new Map(), fence: new Map(), log: new Map() };
  /** The program's own loads and stores of NVM. */
  readonly accesses = new Set<Point>();
}

/** Reads one trace. */
export class WasteWatcher {
  private readonly dirty = new LineSet();
  private readonly unsynced = new LineSet();
  /** Something has been flushed or streamed that only a fence completes. */
  private inFlight = false;
  private fenceNeeded = false;
  /** For what a library flushed for itself. Its own fences serve only this: the program cannot rely on them. */
  private libraryFenceNeeded = false;
  /** Until the first operation, a line that this process has not flushed may be dirty from an earlier one. */
  private flushedInOpen: LineSet | undefined = new LineSet();
  private readonly logged = new TransactionTracker();
  private readonly loggedPlainly = new TransactionTracker();
  private flushesInCall = 0;
  /** Under another schedule, what a thread of a group flushes or fences may be all that persists another's store. */
  private inGroup = false;

  /** Waste in a trace that does not `count` is not added up; what is of use there still clears a site. */
  constructor(
    private readonly tallies: WasteTallies,
    private readonly model: Model,
    private readonly counts: boolean,
  ) {}

  observe(reader: TraceReader): void {
    const { site, address, size } = reader;
    switch (reader.type) {
      case Event.SITE:
        if (site.kind === 'call') this.call(site.callee);
        else if (site.kind === 'fence') this.fence(reader);
        // Its address is not in NVM.
        else if (site.kind === 'flush') this.tally('flush', reader, false);
        break;
      case Event.OPERATION:
        this.flushedInOpen = undefined;
        this.inGroup = false;
        break;
      case Event.BEGIN:
        this.inGroup = true;
        break;
      case Event.NVM_LOAD:
        if (!isInternal(reader)) this.tallies.accesses.add(reader.point);
        break;
      case Event.STORE:
        this.fenceNeeded ||= isStreaming(reader);
        break;
      case Event.NVM_STORE:
        if (!isInternal(reader)) this.tallies.accesses.add(reader.point);
        this.store(reader);
        break;
      // Untraced code that is given an address may store what is there already, which no comparison shows.
      case Event.NVM_ARGUMENT:
      case Event.LIBRARY_STORE:
      case Event.FILE_WRITE:
        this.store(reader);
        break;
      case Event.FLUSH:
        this.flush(reader);
        break;
      case Event.DRAIN:
        this.fence(reader);
        break;
      case Event.BARRIER:
        this.fenceNeeded = true;
        break;
      case Event.COVERED:
        if (size > 0 && LOGS.test(site.callee ?? '')) this.log(reader, address, size);
        break;
      default:
    }
  }

  private call(callee: string | undefined): void {
    this.flushesInCall = 0;
    this.logged.noteCall(callee);
    this.loggedPlainly.noteCall(callee);
  }

  private store(reader: TraceReader): void {
    const { address, size } = reader;
    if (size === 0) return;
    this.unsynced.add(address, size);
    if (isStreaming(reader)) this.fenceNeeded = this.inFlight = true;
    else this.dirty.add(address, size);
    if (reader.insideCall) this.flushesInCall = Infinity;
  }

  private flush(reader: TraceReader): void {
    const { address, size, site } = reader;
    this.flushesInCall++;
    const wasDirty = this.dirty.remove(address, size);
    let useful = SYNCS.test(site.callee ?? '') ? this.unsynced.remove(address, size) : wasDirty;
    if (this.flushedInOpen) useful = size > MAX_REMEMBERED || this.flushedInOpen.add(address, size) || useful;
    // A clflush needs no fence, so it may be there to complete an earlier flush of its line.
    if (site.instruction === 'clflush') useful ||= this.inFlight;
    else this.inFlight ||= useful;
    // A fence after a clflush is not named even under x86: code that may be built with another flush needs it.
    if (this.isLibrarysOwn(reader)) this.libraryFenceNeeded = true;
    else this.fenceNeeded ||= useful || !this.isRequested(reader);
    this.tally('flush', reader, useful);
  }

  private fence(reader: TraceReader): void {
    const { instruction, isIncidental } = reader.site;
    if (instruction !== 'locked' && !isIncidental)
      this.tally('fence', reader, this.fenceNeeded || this.libraryFenceNeeded);
    if (isIncidental || (instruction === 'locked' && this.model !== 'x86')) return;
    this.libraryFenceNeeded = false;
    if (this.isLibrarysOwn(reader)) return;
    this.fenceNeeded = false;
    this.inFlight = false;
  }

  /** A range that was added with flags may have been added without a snapshot, or without a flush. */
  private log(reader: TraceReader, offset: number, size: number): void {
    const hasFlags = reader.site.callee?.includes('xadd');
    this.tally('log', reader, (hasFlags ? this.logged : this.loggedPlainly).classify(offset, size) !== 'covered');
    this.logged.cover(offset, size);
    if (!hasFlags) this.loggedPlainly.cover(offset, size);
  }

  /** A function that is called through a pointer, as libpmem2's are, is known by flushing once and storing nothing. */
  private isRequested({ insideCall, site }: TraceReader): boolean {
    return !insideCall || (site.callee === undefined ? this.flushesInCall <= 1 : ON_REQUEST.test(site.callee));
  }

  private isLibrarysOwn(reader: TraceReader): boolean {
    return isInternal(reader) && !this.isRequested(reader);
  }

  private tally(kind: Waste['kind'], reader: TraceReader, useful: boolean): void {
    const tally = getOrCreate(this.tallies.byKind[kind], reader.point, () => ({ wasted: 0, useful: false }));
    if (useful || this.inGroup || (kind !== 'log' && !this.isRequested(reader))) tally.useful = true;
    else if (this.counts) tally.wasted++;
  }
}

function isStreaming({ site, insideCall }: TraceReader): boolean {
  return !insideCall && (site.instruction === 'non-temporal' || site.instruction === 'direct');
}
