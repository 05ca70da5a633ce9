// A target's settings -> its operations.
import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';
import path from 'node:path';
import type { Target } from '../config/load';
import { MAX_OPERATIONS } from '../config/workload-schema';
import { systemCode, WitcherError } from '../support/errors';
import { decodeText, displayPath } from '../support/files';
import { generateOperations } from './generate';
import { parseWops, type Operation } from './wops';

const DEFAULT_OPERATIONS = 2000;
const DEFAULT_SEED = 1;

export interface Workload {
  operations: Operation[];
  /** How many were asked for: the reads that end a generated workload are not counted. */
  size: number;
  /** The absolute path of the .wops file, if there is one. */
  file?: string;
}

/** A guessed code page would silently give the program other keys, so bytes that are neither UTF-16 (which has zero
 * bytes) nor UTF-8 are left for the parser to refuse. */
function decodeWorkload(bytes: Buffer): string {
  return bytes.includes(0) || isUtf8(bytes) ? decodeText(bytes) : bytes.toString();
}

function readOperations(directory: string, file: string): Operation[] {
  const name = displayPath(directory, file);
  let bytes: Buffer;
  try {
    bytes = readFileSync(file);
  } catch (error) {
    const advice = 'Correct "workload.file" in witcher.json.';
    throw new WitcherError('bad-workload', `cannot read the workload ${name} (${systemCode(error)})`, advice);
  }
  const operations = parseWops(decodeWorkload(bytes), name);
  if (operations.length === 0) {
    throw new WitcherError('bad-workload', `${name} holds no operation`, 'Write one operation a line, as words.');
  }
  if (operations.length > MAX_OPERATIONS) {
    throw new WitcherError('limit', `${name} holds more than ${MAX_OPERATIONS} operations`, 'Shorten or split it.');
  }
  return operations;
}

/** With a file, `overrides.operations` keeps that many of its first operations. */
export function loadWorkload(target: Target, overrides: { operations?: number; seed?: number }): Workload {
  const settings = target.workload;
  if (settings.file !== undefined) {
    const file = path.resolve(target.directory, settings.file);
    const operations = readOperations(target.directory, file).slice(0, overrides.operations);
    return { operations, size: operations.length, file };
  }
  const size = overrides.operations ?? settings.operations ?? DEFAULT_OPERATIONS;
  const seed = overrides.seed ?? settings.seed ?? DEFAULT_SEED;
  return { operations: generateOperations(size, seed, settings), size };
}

/** The form that the runtime reads; see runtime/workload.c. */
export function encodeOperations(operations: Operation[]): Buffer {
  const words = operations.flat();
  const counts = Uint32Array.from([operations.length, words.length].concat(operations.map((each) => each.length)));
  return Buffer.concat([Buffer.from(counts.buffer), Buffer.from(words.join('\0') + '\0')]);
}
