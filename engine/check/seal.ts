// Tells whether a finished check's files are still as it left them. A damaged executable or trace would otherwise
// replay as a fault of the program.
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import * as z from 'zod';
import { sha256 } from '../support/files';

const SEAL_FILE = 'seal.json';
const sealSchema = z.strictObject({ files: z.record(z.string(), z.string()) });

/** Traces are too large to read again for this. */
function markOf(file: string): string {
  return file.endsWith('trace') ? String(statSync(file).size) : sha256(readFileSync(file));
}

export function seal(folder: string): void {
  const names = readdirSync(folder, { recursive: true, encoding: 'utf8' });
  const files = names.filter((name) => name !== SEAL_FILE && statSync(path.join(folder, name)).isFile());
  const marks = files.map((name) => [name, markOf(path.join(folder, name))] as const);
  writeFileSync(path.join(folder, SEAL_FILE), JSON.stringify({ files: Object.fromEntries(marks) }));
}

/** Of the one file named, or of all. An older check left no seal, and is trusted. */
export function isIntact(folder: string, only?: string): boolean {
  const file = path.join(folder, SEAL_FILE);
  try {
    if (!existsSync(file)) return true;
    const marks = Object.entries(sealSchema.parse(JSON.parse(readFileSync(file, 'utf8'))).files);
    return marks.every(([name, mark]) => name !== (only ?? name) || markOf(path.join(folder, name)) === mark);
  } catch {
    return false;
  }
}
