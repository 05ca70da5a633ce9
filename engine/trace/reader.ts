// Streams a trace file, an event at a time, and follows its call stack.
import { closeSync, openSync, readSync } from 'node:fs';
import { WitcherError } from '../support/errors';
import { requireHeapRoom } from '../support/long-work';
import { Event, EVENT_BITS } from './format';
import type { Point, Program, TracedSite } from './program';

const CHUNK_WORDS = 1 << 18;

interface Frame {
  number: number;
  caller: Point;
  /** The call that this frame is making. */
  call: TracedSite | undefined;
  callSid: number;
}

export class DamagedTrace extends WitcherError {
  constructor(message: string) {
    super('program-failed', message, 'The program may write out of bounds: run it under AddressSanitizer.');
  }
}

/** A cursor: `next` fills the fields in place, so that reading allocates nothing. */
export class TraceReader {
  /** How many events have been read. */
  event = 0;
  type: Event = Event.END;
  site: TracedSite;
  /** The event happened inside the call `site`, in untraced code or in the runtime. */
  insideCall = false;
  /** An address, an offset in the pool, a file size, an operation's position, or what a load read. */
  address = 0;
  size = 0;
  /** From 0. Each has its own stack. */
  thread = 0;
  /** The site's SID in this trace; for an event inside a call, that of the call. */
  sid = 0;

  private readonly sites: TracedSite[];
  private readonly stacks: Frame[][] = [];
  private frames: Frame[];
  private frame: Frame;
  private entered = 0;
  private returning = false;
  private words = new Uint32Array(CHUNK_WORDS);
  private at = 0;
  private end = 0;
  private bytesAt = 0;

  private constructor(
    private readonly fd: number,
    private readonly program: Program,
  ) {
    this.site = program.root.site;
    this.sites = [this.site];
    this.frames = this.stackOf(0);
    this.frame = this.frames[0];
  }

  static read<T>(file: string, program: Program, consume: (reader: TraceReader) => T): T {
    const fd = openSync(file, 'r');
    try {
      return consume(new TraceReader(fd, program));
    } finally {
      closeSync(fd);
    }
  }

  /** How many traced functions are running. */
  get depth(): number {
    return this.frames.length - 1;
  }

  get point(): Point {
    return this.frame.caller.into(this.site);
  }

  /** What a store wrote. Valid until `next`. */
  get bytes(): Uint8Array {
    return new Uint8Array(this.words.buffer, this.bytesAt * 4, this.size);
  }

  /** False at the end of the file, and where a program that died left half an event. */
  next(): boolean {
    if (this.returning) this.unwindTo(this.frames.length - 2);
    this.returning = false;
    if (!this.has(1)) return false;
    this.event++;
    const word = this.words[this.at++];
    const sid = word >>> EVENT_BITS;
    if (sid >= this.sites.length) throw new DamagedTrace(`the trace names an unknown site (${sid})`);
    this.type = word & ((1 << EVENT_BITS) - 1);
    this.insideCall = sid === 0;
    this.site = sid === 0 ? (this.frame.call ?? this.sites[0]) : this.sites[sid];
    this.sid = sid || this.frame.callSid;
    switch (this.type) {
      case Event.SITE:
        if (this.site.kind === 'call') {
          this.frame.call = this.site;
          this.frame.callSid = sid;
        }
        this.returning = this.site.kind === 'return';
        return true;
      case Event.ENTER:
        this.enter();
        return true;
      case Event.RESUME:
        return this.has(1) && this.resume(this.words[this.at++]);
      case Event.LOAD:
      case Event.STORE:
      case Event.NVM_LOAD:
      case Event.NVM_ARGUMENT:
      case Event.FLUSH:
      case Event.FILE_SIZE:
      case Event.COVERED:
      case Event.FREED:
      case Event.VALUE:
        return this.readRange();
      case Event.NVM_STORE:
      case Event.LIBRARY_STORE:
      case Event.FILE_WRITE:
      case Event.LEFTOVER:
        return this.readRange() && this.readBytes();
      case Event.THREAD:
        return this.has(1) && this.switchTo(this.words[this.at++]);
      case Event.OPERATION:
      case Event.BEGIN:
        if (!this.has(1)) return false;
        this.address = this.words[this.at++];
        return true;
      case Event.MODULE:
        return this.readModule();
      case Event.DRAIN:
      case Event.LIBRARY_END:
      case Event.BARRIER:
      case Event.OPENED:
      case Event.RETURN:
      case Event.END:
        return true;
      default:
        throw new DamagedTrace(`the trace holds an unknown event (${String(this.type)})`);
    }
  }

  private stackOf(thread: number): Frame[] {
    return (this.stacks[thread] ??= [{ number: 0, caller: this.program.root, call: undefined, callSid: 0 }]);
  }

  private switchTo(thread: number): true {
    this.thread = thread;
    this.frames = this.stackOf(thread);
    this.frame = this.frames[this.frames.length - 1];
    this.site = this.frame.call ?? this.sites[0];
    return true;
  }

  private enter(): void {
    const { call, caller } = this.frame;
    const number = ++this.entered >>> 0;
    this.frame = { number, caller: call ? caller.into(call) : caller, call: undefined, callSid: 0 };
    this.frames.push(this.frame);
  }

  /** Frames above the one resumed were left by longjmp or an exception. */
  private resume(number: number): true {
    let depth = this.frames.length - 1;
    while (depth > 0 && this.frames[depth].number !== number) depth--;
    this.unwindTo(depth);
    this.site = this.frame.call ?? this.sites[0];
    this.frame.call = undefined;
    return true;
  }

  private unwindTo(depth: number): void {
    while (this.frames.length > Math.max(depth, 0) + 1) this.frames.pop();
    this.frame = this.frames[this.frames.length - 1];
  }

  private readRange(): boolean {
    if (!this.has(3)) return false;
    const { words, at } = this;
    this.address = words[at] + words[at + 1] * 2 ** 32;
    this.size = words[at + 2];
    this.at += 3;
    return true;
  }

  private readBytes(): boolean {
    const count = Math.ceil(this.size / 4);
    if (!this.has(count)) return false;
    this.bytesAt = this.at;
    this.at += count;
    return true;
  }

  private readModule(): boolean {
    if (!this.has(1)) return false;
    this.size = this.words[this.at++];
    if (!this.readBytes()) return false;
    try {
      for (const site of this.program.addModule(Buffer.from(this.bytes).toString('latin1'))) this.sites.push(site);
    } catch {
      throw new DamagedTrace('the trace holds an unreadable site table');
    }
    return true;
  }

  private has(count: number): boolean {
    return this.end - this.at >= count || this.refill(count);
  }

  private refill(count: number): boolean {
    requireHeapRoom();
    this.words.copyWithin(0, this.at, this.end);
    this.end -= this.at;
    this.at = 0;
    while (this.end < count) {
      if (this.end === this.words.length) {
        const larger = new Uint32Array(this.words.length * 2);
        larger.set(this.words);
        this.words = larger;
      }
      const read = readSync(this.fd, this.words, this.end * 4, (this.words.length - this.end) * 4, null);
      if (read === 0) return false;
      this.end += Math.floor(read / 4);
    }
    return true;
  }
}
