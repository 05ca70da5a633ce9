// What objects and linked files say about how they were made. The records travel in sections that are never loaded,
// so they hold however little an incremental build does, and outlive `ar`, `ld -r`, `strip` and `install`.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { deflateSync, inflateSync } from 'node:zlib';
import { digest } from '../support/files';
import { Elf } from './elf';
import { HOOK_DECLARATIONS } from './hooks';
import { REWRITER_VERSION } from './rewrite';

/** An object of another version may not fit this runtime, or this reader of its site table. */
export const OBJECT_VERSION = digest(REWRITER_VERSION, HOOK_DECLARATIONS);

const UNITS = '.witcher.units';
const LINK = '.witcher.link';

/** The names that a `command` driver's settings give. */
export interface Markers {
  begin?: string;
  end?: string;
}

/** One compiled source. */
export interface Unit {
  version: string;
  /** As the object's symbol table names it. */
  name: string;
  /** The source, then its headers: absolute paths, each with its SHA-256. */
  inputs: [file: string, hash: string][];
  /** A digest of the settings of witcher.json that went into it. */
  settings: string;
  /** The markers that were found in it. */
  marked: Markers;
}

/** Code that was linked in and is not traced. */
export interface PlainPart {
  file: string;
  /** Its name in `file`, if that is an archive. */
  member?: string;
  sourceNames: string[];
  /** Whether other code in the same file is traced, as after `ld -r`. */
  isMixed: boolean;
  /** Whether it flushes, fences or calls a persistence library. */
  persists: boolean;
}

export interface Link {
  /** The version of the runtime in it; a shared library has none. */
  runtime?: string;
  /** A digest of the settings of witcher.json that went into it. */
  settings: string;
  /** The objects, archives and shared libraries that were read, but for the system's. */
  files: string[];
  plain: PlainPart[];
}

const encode = (record: Unit | Link): string => `${deflateSync(JSON.stringify(record)).toString('base64')};`;

function decode<T>(text: string): T[] {
  const records = text.match(/[\w+/=]+(?=;)/g) ?? [];
  return records.map((record) => JSON.parse(inflateSync(Buffer.from(record, 'base64')).toString()) as T);
}

export function readElf(file: string): Elf | undefined {
  return existsSync(file) && statSync(file).isFile() ? Elf.parse(readFileSync(file)) : undefined;
}

/** A line of LLVM IR that puts the record in the module's object, by way of assembly too. */
export function unitAsIr(unit: Unit): string {
  return `module asm ".pushsection ${UNITS},\\22\\22,@progbits; .ascii \\22${encode(unit)}\\22; .popsection"`;
}

export const withUnit = (elf: Elf, unit: Unit): Buffer => elf.withSection(UNITS, encode(unit));
export const withLink = (elf: Elf, link: Link): Buffer => elf.withSection(LINK, encode(link));
export const unitsOf = (elf: Elf): Unit[] => decode<Unit>(elf.text(UNITS));
export const linkOf = (elf: Elf): Link | undefined => decode<Link>(elf.text(LINK)).at(-1);

/** 0F AE /6 and /7, as in runtime/foreign.c. */
function holdsFlush(code: Buffer): boolean {
  for (let at = code.indexOf('0fae', 0, 'hex'); at >= 0; at = code.indexOf('0fae', at + 1, 'hex')) {
    if (((code[at + 2] >> 3) & 7) >= 6) return true;
  }
  return false;
}

/** The part of a file that no wrapper compiled, if there is one. */
export function plainPartOf(elf: Elf, file: string, member?: string): PlainPart | undefined {
  const traced = new Set(unitsOf(elf).map(({ name }) => name));
  const isSource = (name: string): boolean => /\.c(?:c|p|pp|xx|\+\+)?$/i.test(name) && name !== 'crtstuff.c';
  const sourceNames = elf.sourceNames().filter((name) => isSource(name) && !traced.has(name));
  const isMixed = traced.size > 0;
  // An object with no source and no code is data, as from `ld -b binary`.
  if (sourceNames.length === 0 && (isMixed || elf.code().every(({ length }) => length === 0))) return undefined;
  const persists = elf.code().some(holdsFlush) || elf.undefinedSymbols().some((name) => /^(?:_?pmem|msync)/.test(name));
  return { file, member, sourceNames, isMixed, persists };
}
