// Reading users' text files, and writing our own so that no reader sees half of one.
import { isUtf8 } from 'node:buffer';
import { createHash, randomBytes } from 'node:crypto';
import { closeSync, fdatasyncSync, openSync, readSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { resolvePath } from './paths';

/** What a decoder leaves for a byte that it cannot read. */
export const UNDECODED = '\ufffd';

const READ_SIZE = 1 << 16;

/** Undefined if the file is larger than `limit`, or has no end. */
export function readUpTo(file: string, limit: number): Buffer | undefined {
  if (statSync(file).size > limit) return undefined;
  const fd = openSync(file, 'r');
  try {
    const chunks: Buffer[] = [];
    for (let size = 0; size <= limit;) {
      const chunk = Buffer.allocUnsafe(READ_SIZE);
      const count = readSync(fd, chunk);
      if (count === 0) return Buffer.concat(chunks);
      chunks.push(chunk.subarray(0, count));
      size += count;
    }
    return undefined;
  } finally {
    closeSync(fd);
  }
}

/** Western text has its accents singly, or two in a word. Other code pages give longer runs, and UTF-8 its own pairs. */
const NOT_WESTERN =
  /[\x80-\xff]{3}|[\xc2-\xdf][\x80-\xbf]|(?<![A-Za-z])[\x80-\xff]{2}(?![A-Za-z])|[\x81\x8d\x8f\x90\x9d]/;

function encodingOf(bytes: Uint8Array): string {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first > 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second > 0)) return 'utf-16be';
  return isUtf8(bytes) || NOT_WESTERN.test(Buffer.from(bytes).toString('latin1')) ? 'utf-8' : 'windows-1252';
}

/** Decodes UTF-8, UTF-16 with or without a byte-order mark, and Western text in Latin-1 or Windows-1252. No other code
 * page is guessed: its bytes become UNDECODED. */
export function decodeText(bytes: Uint8Array): string {
  const decoder = new TextDecoder(encodingOf(bytes));
  // Unless it streams, Node takes Windows-1252 for Latin-1.
  return decoder.encoding === 'windows-1252' ? decoder.decode(bytes, { stream: true }) : decoder.decode(bytes);
}

export function temporaryName(file: string): string {
  return `${file}.${randomBytes(6).toString('hex')}.tmp`;
}

function writeInPlaceOf(file: string, temporary: string, contents: string | Uint8Array, sync: boolean): void {
  const fd = openSync(temporary, 'wx', statSync(file, { throwIfNoEntry: false })?.mode);
  try {
    writeFileSync(fd, contents);
    // Some file systems report a full disk only now.
    if (sync) fdatasyncSync(fd);
  } finally {
    closeSync(fd);
  }
}

function replaceFiles(files: [file: string, contents: string | Uint8Array][], sync: boolean): void {
  const temporaries = files.map(([file]) => temporaryName(file));
  try {
    files.forEach(([file, contents], i) => writeInPlaceOf(file, temporaries[i], contents, sync));
    files.forEach(([file], i) => renameSync(temporaries[i], file));
  } finally {
    for (const temporary of temporaries) rmSync(temporary, { force: true });
  }
}

export function writeAtomically(file: string, contents: string | Uint8Array): void {
  replaceFiles([[file, contents]], false);
}

/** For results: none of the files is replaced until all are on the disk. */
export function writeDurably(...files: [file: string, contents: string][]): void {
  replaceFiles(files, true);
}

export function sha256(contents: string | Uint8Array): string {
  return createHash('sha256').update(contents).digest('hex');
}

/** A short, stable name for the values. */
export function digest(...values: unknown[]): string {
  return sha256(JSON.stringify(values)).slice(0, 12);
}

/** How reports name a file: relative to `directory` if it lies below it, otherwise absolute. */
export function displayPath(directory: string, file: string): string {
  const absolute = resolvePath(directory, file);
  const relative = path.relative(directory, absolute);
  return relative === '..' || relative.startsWith('../') ? absolute : relative;
}
