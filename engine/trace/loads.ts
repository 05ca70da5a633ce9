// What one operation loaded, in a trace that holds values, and which store had last written each place.
import { existsSync } from 'node:fs';
import { upToDamage } from './damage';
import { Event } from './format';
import type { Point, Program } from './program';
import { TraceReader } from './reader';

/** Stores are followed in units of so many bytes, and only so far into a long one. */
const UNIT = 4;
const MAX_FOLLOWED = 1 << 14;
const MAX_LOADS = 200_000;
const PAGE = 4096;

export interface Writer {
  point: Point;
  /** Of its operation, or -1 while the pool was being opened. */
  position: number;
}

export interface Load {
  point: Point;
  isNvm: boolean;
  address: number;
  value: number;
  /** It is the address of ordinary memory, which may rightly differ from run to run. */
  isPointer: boolean;
  writer: Writer | undefined;
  /** The last before operation `divide`. */
  earlyWriter: Writer | undefined;
  /** The operation goes on to write there, as it does to a counter. */
  isRewritten: boolean;
}

/** Offsets in the pool are negative, to keep them apart from addresses. */
const unitOf = (address: number, isNvm: boolean): number => {
  const unit = Math.floor(address / UNIT);
  return isNvm ? -1 - unit : unit;
};

class LoadReader {
  private readonly early = new Map<number, Writer>();
  private readonly late = new Map<number, Writer>();
  private readonly pages = new Set<number>();
  private readonly loads: Omit<Load, 'isPointer' | 'isRewritten'>[] = [];
  private position = -1;

  constructor(
    private readonly reader: TraceReader,
    private readonly wanted: number,
    private readonly divide: number,
  ) {}

  run(): Load[] {
    upToDamage(() => {
      while (this.reader.next() && this.position <= this.wanted) this.observe();
    });
    return this.loads.map((load) => ({
      ...load,
      isPointer: this.pages.has(Math.floor(load.value / PAGE)),
      isRewritten: this.late.get(unitOf(load.address, load.isNvm))?.position === this.wanted,
    }));
  }

  private observe(): void {
    const { type, address } = this.reader;
    if (type === Event.LOAD || type === Event.STORE) this.pages.add(Math.floor(address / PAGE));
    if (type === Event.OPERATION) this.position = address;
    else if (type === Event.STORE) this.store(false);
    else if (type === Event.NVM_STORE || type === Event.LIBRARY_STORE) this.store(true);
    else if (this.position !== this.wanted || this.loads.length === MAX_LOADS) return;
    else if (type === Event.LOAD || type === Event.NVM_LOAD) this.load(type === Event.NVM_LOAD);
    else if (type === Event.VALUE) this.loads[this.loads.length - 1].value = address;
  }

  private store(isNvm: boolean): void {
    const { point, address, size } = this.reader;
    const writer = { point, position: this.position };
    const writers = this.position < this.divide ? this.early : this.late;
    for (let at = address - (address % UNIT); at < address + Math.min(size, MAX_FOLLOWED); at += UNIT)
      writers.set(unitOf(at, isNvm), writer);
  }

  private load(isNvm: boolean): void {
    const { point, address } = this.reader;
    const unit = unitOf(address, isNvm);
    const earlyWriter = this.early.get(unit);
    this.loads.push({ point, isNvm, address, value: 0, writer: this.late.get(unit) ?? earlyWriter, earlyWriter });
  }
}

export function readLoads(trace: string, program: Program, position: number, divide: number): Load[] {
  if (!existsSync(trace)) return [];
  return TraceReader.read(trace, program, (reader) => new LoadReader(reader, position, divide).run());
}
