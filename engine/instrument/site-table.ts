// What the instrumenter tells the later stages about a module. It travels inside the object file, then in the trace.
import { deflateSync, inflateSync } from 'node:zlib';
import type { PointerTable } from './pointer-table';

export interface SourcePosition {
  /** Absolute. */
  file: string;
  line: number;
  column: number;
  function: string;
  functionLine: number;
  /** The call that this code was inlined at. */
  inlinedAt?: number;
}

/** A slot holds the dependences of one value in a frame: a parameter, a local variable, a phi, or a load's result. */
export type Slot = number;

/** An access to a local variable whose address is never taken. It needs no event. */
export interface Move {
  to: Slot;
  from: Slot[];
  /** A write also depends on the branches that led to it. */
  isWrite: boolean;
}

export type SiteKind = 'enter' | 'load' | 'store' | 'flush' | 'fence' | 'call' | 'branch' | 'jump' | 'return';

/** How a flush, a fence or a store behaves, where the persistency model cares. */
export type Instruction =
  'clflush' | 'clflushopt' | 'clwb' | 'sfence' | 'mfence' | 'locked' | 'non-temporal' | 'direct';

export interface Site {
  kind: SiteKind;
  position: number;
  /** Set on the first site of a block. */
  starts?: BlockStart;
  /** What happens to local variables between the previous site and this one. */
  moves?: Move[];
  address?: Slot[];
  /** The value stored or returned, or a branch's condition. */
  value?: Slot[];
  result?: Slot;
  instruction?: Instruction;
  /** For a branch: the block at which its control ends, its immediate post-dominator; -1 for the function's end. */
  join?: number;
  args?: Slot[][];
  /** The name of the function called or entered. */
  callee?: string;
  /** The call is inline assembly that was not understood. */
  assembly?: boolean;
  /** The fence is there for other threads, or stands for assembly that was not understood. */
  isIncidental?: boolean;
  /** For an entry: how many slots the frame has. Its parameters take the first ones. */
  slots?: number;
}

export interface BlockStart {
  block: number;
  phis?: { to: Slot; from: Record<number, Slot[]> }[];
}

export interface SiteTable {
  positions: SourcePosition[];
  sites: Site[];
}

/** Lets the tables be found in an executable or a library, whether or not their modules ever run. */
const MARK = 'witcher-site-table:';

const MAX_TABLE_SIZE = 1 << 28;

const pack = (value: object): string => deflateSync(JSON.stringify(value), { level: 1 }).toString('base64');
const unpack = (text: string): unknown => JSON.parse(inflateSync(Buffer.from(text, 'base64')).toString());

export function encodeSiteTable(table: SiteTable, pointers: PointerTable): string {
  return `${MARK}${pack(table)}:${pack(pointers)}`;
}

/** The traces of earlier versions hold the sites alone, with no mark. */
export function decodeSiteTable(text: string): SiteTable {
  return unpack(text.startsWith(MARK) ? text.split(':')[1] : text) as SiteTable;
}

export function decodePointerTable(text: string): PointerTable {
  return text.startsWith(MARK)
    ? (unpack(text.split(':')[2]) as PointerTable)
    : { functions: [], aliases: [], isOptimised: false };
}

/** The encoded tables in a linked file. Each follows its length, as `struct module` of hooks.c has it. */
export function findSiteTables(binary: Buffer): string[] {
  const tables: string[] = [];
  for (let at = binary.indexOf(MARK, 4); at >= 0; at = binary.indexOf(MARK, at + 1)) {
    const text = binary.toString('latin1', at, at + Math.min(binary.readUInt32LE(at - 4), MAX_TABLE_SIZE));
    if (/^[\w-]+:eA[\w+/=]+:eA[\w+/=]+$/.test(text)) tables.push(text);
  }
  return tables;
}
