// Reading users' text files, and writing our own so that no reader sees half of one.
import { createHash, randomBytes } from 'node:crypto';
import { renameSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';

/** Decodes UTF-8 or UTF-16, with or without a byte-order mark. Bytes that are not UTF-8 are read as Windows-1252. */
export function decodeText(bytes: Uint8Array): string {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first > 0 && second === 0)) return decode('utf-16le', bytes);
  if ((first === 0xfe && second === 0xff) || (first === 0 && second > 0)) return decode('utf-16be', bytes);
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    return decode('windows-1252', bytes);
  }
}

function decode(encoding: string, bytes: Uint8Array): string {
  return new TextDecoder(encoding).decode(bytes);
}

export function temporaryName(file: string): string {
  return `${file}.${randomBytes(6).toString('hex')}.tmp`;
}

export function writeAtomically(file: string, contents: string | Uint8Array): void {
  const temporary = temporaryName(file);
  try {
    writeFileSync(temporary, contents);
    renameSync(temporary, file);
  } finally {
    rmSync(temporary, { force: true });
  }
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
  const relative = path.relative(directory, path.resolve(directory, file));
  return relative === '..' || relative.startsWith('../') ? path.resolve(directory, file) : relative;
}
