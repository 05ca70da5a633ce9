// Finds, in each group of a trace, the memory that one thread stores to and another uses.
import { existsSync } from 'node:fs';
import { getOrCreate } from '../support/collections';
import { Event } from './format';
import type { Point, Program } from './program';
import { TraceReader } from './reader';
import type { Hold } from './seating';

const WORD_SIZE = 8;
/** Of a wider access, only the start is followed. */
const MAX_WORDS = 64;
const MAX_CONFLICTS = 4096;

export interface Touch {
  thread: number;
  isStore: boolean;
  inNvm: boolean;
  point: Point;
  event: number;
  /** For a store that its operation makes to NVM or after one there: how to hold the thread just after it. */
  hold?: Hold;
}

/** Two threads touched the same bytes, and at least one stored. */
export interface Conflict {
  earlier: Touch;
  later: Touch;
  /** Stands for the start of the later access. */
  word: number;
  /** The earlier one's operation had not returned yet. */
  overlaps: boolean;
  /** A locked instruction has written there, as to a lock, where threads are meant to meet. */
  isAtomic: boolean;
}

export interface Timing {
  /** Events. One that never came is at Infinity. */
  began: number;
  returned: number;
  lastEvent: number;
  lastPoint: Point | undefined;
}

export interface Sharing {
  /** By thread. A thread that never began has none. */
  timings: Map<number, Timing>;
  conflicts: Conflict[];
}

/** A thread's latest load or store of a word, with a bit for each byte that it has loaded or stored. */
interface Use {
  touch: Touch;
  bytes: number;
}

class GroupWatcher implements Sharing {
  readonly timings = new Map<number, Timing>();
  readonly conflicts: Conflict[] = [];
  /** By word: a load and a store for each thread. Words of NVM are negative. */
  private readonly uses = new Map<number, (Use | undefined)[]>();
  private readonly storeCounts = new Map<string, number>();
  private readonly nvmWriters = new Set<number>();

  constructor(private readonly atomicWords: Set<number>) {}

  observe(reader: TraceReader): void {
    const { type, thread, event } = reader;
    if (type === Event.BEGIN)
      this.timings.set(thread, { began: event, returned: Infinity, lastEvent: event, lastPoint: undefined });
    const timing = this.timings.get(thread);
    if (!timing) return;
    if (type === Event.RETURN) timing.returned = event;
    else if (type === Event.LOAD || type === Event.NVM_LOAD) this.touch(reader, false, type === Event.NVM_LOAD);
    else if (type === Event.STORE || type === Event.NVM_STORE) this.touch(reader, true, type === Event.NVM_STORE);
    if (reader.depth > 0 && type !== Event.THREAD) [timing.lastEvent, timing.lastPoint] = [event, reader.point];
  }

  private holdAfter({ thread, sid }: TraceReader, inNvm: boolean): Hold | undefined {
    const key = `${thread} ${sid}`;
    const count = (this.storeCounts.get(key) ?? 0) + 1;
    this.storeCounts.set(key, count);
    if (inNvm) this.nvmWriters.add(thread);
    return this.nvmWriters.has(thread) ? { sid, count } : undefined;
  }

  private touch(reader: TraceReader, isStore: boolean, inNvm: boolean): void {
    const { thread, point, event, address, size } = reader;
    const touch = { thread, isStore, inNvm, point, event, hold: isStore ? this.holdAfter(reader, inNvm) : undefined };
    const met = new Set<Touch>();
    const first = Math.floor(address / WORD_SIZE);
    if (isStore && reader.site.instruction === 'locked') this.atomicWords.add(first);
    const isAtomic = this.atomicWords.has(first);
    for (let word = first; word < first + MAX_WORDS && word * WORD_SIZE < address + size; word++) {
      const start = Math.max(address - word * WORD_SIZE, 0);
      const bytes = (1 << Math.min(address + size - word * WORD_SIZE, WORD_SIZE)) - (1 << start);
      const uses = getOrCreate(this.uses, inNvm ? -1 - word : word, () => []);
      for (const use of uses) {
        if (use && use.bytes & bytes && use.touch.thread !== thread && (isStore || use.touch.isStore))
          met.add(use.touch);
      }
      const own = 2 * thread + Number(isStore);
      uses[own] = { touch, bytes: bytes | (uses[own]?.bytes ?? 0) };
    }
    for (const earlier of met) {
      const overlaps = this.timings.get(earlier.thread)?.returned === Infinity;
      if (this.conflicts.length < MAX_CONFLICTS)
        this.conflicts.push({ earlier, later: touch, word: first, overlaps, isAtomic });
    }
  }
}

/** By the index of each group's last operation. The trace may stop short. */
export function readSharing(trace: string, program: Program): Map<number, Sharing> {
  const groups = new Map<number, Sharing>();
  if (!existsSync(trace)) return groups;
  TraceReader.read(trace, program, (reader) => {
    const atomicWords = new Set<number>();
    let operation = 0;
    let watcher: GroupWatcher | undefined;
    while (reader.next()) {
      if (reader.type === Event.OPERATION) [operation, watcher] = [reader.address, undefined];
      if (reader.type === Event.BEGIN && !watcher) {
        watcher = new GroupWatcher(atomicWords);
        groups.set(operation, { timings: watcher.timings, conflicts: watcher.conflicts });
      }
      watcher?.observe(reader);
    }
  });
  return groups;
}
