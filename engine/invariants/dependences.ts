// Finds the edges of the PPDG in one forward pass: every value carries the nearest NVM loads that it depends on.
import type { BlockStart, Slot } from '../instrument/site-table';
import { Event } from '../trace/format';
import type { Point, Program, TracedSite } from '../trace/program';
import { TraceReader } from '../trace/reader';
import type { Cell, Cells } from './cells';
import { EMPTY, LabelMemory, Source, throughBranch, union, type Label } from './labels';

/** Hears of each NVM access. `cell` is undefined for bytes that no operation changes. */
export type AccessListener = (
  kind: 'load' | 'store',
  cell: Cell | undefined,
  point: Point,
  sources: Label,
  inOperation: boolean,
) => void;

class Frame {
  readonly slots: Label[];
  block = 0;
  /** The branches whose control has not ended yet: the block where it ends, and the control before it. */
  readonly joins: number[] = [];
  readonly outerControls: Label[] = [];
  /** The call being made, its arguments, and what it has read or returned so far. */
  call: TracedSite | undefined;
  args: Label[] = [];
  result: Label | undefined;

  constructor(
    slots: number,
    public control: Label,
  ) {
    this.slots = new Array<Label>(slots).fill(EMPTY);
  }

  labelOf(slots: Slot[]): Label {
    let label = EMPTY;
    for (const slot of slots) label = union(label, this.slots[slot]);
    return label;
  }

  /** Runs what happens without events on the way to a site. */
  reach({ starts, moves }: TracedSite): void {
    if (starts) this.enterBlock(starts);
    for (const { to, from, isWrite } of moves) {
      this.slots[to] = isWrite ? union(this.labelOf(from), this.control) : this.slots[from[0]];
    }
  }

  branch({ value, join }: TracedSite): void {
    const condition = this.labelOf(value);
    if (condition.length === 0) return;
    if (this.joins.at(-1) !== join) {
      this.joins.push(join);
      this.outerControls.push(this.control);
    }
    this.control = union(throughBranch(condition), this.control);
  }

  private enterBlock({ block, phis }: BlockStart): void {
    if (phis) {
      const labels = phis.map(({ from }) => union(this.labelOf(from[this.block] ?? []), this.control));
      phis.forEach(({ to }, i) => (this.slots[to] = labels[i]));
    }
    this.block = block;
    const ended = this.joins.length > 0 ? this.joins.indexOf(block) : -1;
    if (ended >= 0) {
      this.control = this.outerControls[ended];
      this.joins.length = this.outerControls.length = ended;
    }
  }
}

class DependenceTracker {
  /** By thread. */
  private readonly stacks = [[new Frame(0, EMPTY)]];
  private frames = this.stacks[0];
  private frame = this.frames[0];
  private readonly memory = new LabelMemory();
  private time = 0;
  private inOperation = false;

  constructor(
    private readonly reader: TraceReader,
    private readonly program: Program,
    private readonly cells: Cells,
    private readonly listener: AccessListener,
  ) {}

  run(): void {
    const { reader } = this;
    while (reader.next()) {
      const { type, site } = reader;
      if (type === Event.ENTER) {
        this.enter(site);
        continue;
      }
      if (type === Event.THREAD) this.frames = this.stacks[reader.thread] ??= [new Frame(0, EMPTY)];
      if (type === Event.THREAD || this.frames.length !== reader.depth + 1) this.unwind();
      if (!reader.insideCall) this.frame.reach(site);
      if (type === Event.SITE) this.pass(site);
      else if (type === Event.RESUME) this.resume();
      else if (type === Event.LOAD) this.loaded(union(this.memory.read(reader.address, reader.size), this.address()));
      else if (type === Event.STORE) this.memory.write(reader.address, reader.size, this.stored());
      else if (type === Event.NVM_LOAD) this.loadFromNvm();
      else if (type === Event.NVM_ARGUMENT && !this.program.traces(site.callee)) this.loadFromNvm();
      else if (type === Event.NVM_STORE) this.storeToNvm();
      else if (type === Event.OPERATION) this.inOperation = true;
    }
  }

  private unwind(): void {
    while (this.frames.length > this.reader.depth + 1) this.frames.pop();
    this.frame = this.frames[this.frames.length - 1];
  }

  private enter(site: TracedSite): void {
    while (this.frames.length > this.reader.depth) this.frames.pop();
    const { call, args, control, slots } = this.frames[this.frames.length - 1];
    // A call through a pointer is a branch on that pointer.
    const target = call && call.value.length > 0 ? throughBranch(slots[call.value[0]]) : EMPTY;
    this.frame = new Frame(site.slots, union(target, control));
    const isCallback = call?.callee !== undefined && !this.program.traces(call.callee);
    if (!isCallback) for (let i = 0; i < args.length && i < site.slots; i++) this.frame.slots[i] = args[i];
    this.frames.push(this.frame);
  }

  private pass(site: TracedSite): void {
    const { frame } = this;
    if (site.kind === 'branch') frame.branch(site);
    else if (site.kind === 'call') {
      frame.call = site;
      frame.args = site.args.map((slots) => frame.labelOf(slots));
      frame.result = undefined;
    } else if (site.kind === 'return' && this.frames.length > 1) {
      this.frames[this.frames.length - 2].result = frame.labelOf(site.value);
    }
  }

  /** An untraced function's result depends on what it read, or else on all its arguments. */
  private resume(): void {
    const { frame } = this;
    if (frame.call) frame.slots[frame.call.result] = frame.result ?? frame.args.reduce(union, EMPTY);
    frame.call = undefined;
  }

  private address(): Label {
    const { frame, reader } = this;
    return reader.insideCall ? frame.args.reduce(union, EMPTY) : frame.labelOf(reader.site.address);
  }

  private stored(): Label {
    const { frame, reader } = this;
    const value = reader.insideCall ? (frame.result ?? EMPTY) : frame.labelOf(reader.site.value);
    return union(union(value, this.address()), frame.control);
  }

  private loaded(label: Label): void {
    const { frame, reader } = this;
    if (reader.insideCall) frame.result = union(label, frame.result ?? EMPTY);
    else frame.slots[reader.site.result] = label;
  }

  private loadFromNvm(): void {
    const { address: offset, size, point } = this.reader;
    const cell = size > 0 ? this.cells.at(offset, size) : undefined;
    const address = this.address();
    this.listener('load', cell, point, cell ? union(address, this.frame.control) : EMPTY, this.inOperation);
    this.loaded(cell ? [new Source(cell, point, ++this.time, false)] : address);
  }

  private storeToNvm(): void {
    const { address: offset, size, point } = this.reader;
    const cell = size > 0 ? this.cells.at(offset, size) : undefined;
    this.listener('store', cell, point, this.stored(), this.inOperation);
  }
}

export function traceDependences(file: string, program: Program, cells: Cells, listener: AccessListener): void {
  TraceReader.read(file, program, (reader) => new DependenceTracker(reader, program, cells, listener).run());
}
