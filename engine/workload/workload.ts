// A target's settings -> its operations.
import type { Target } from '../config/load';
import { systemCode, WitcherError } from '../support/errors';
import { decodeText, displayPath, readUpTo } from '../support/files';
import { resolvePath } from '../support/paths';
import { generate, type KeyNeeds } from './generate';
import { parseWops, type Line, type Operation } from './wops';

const DEFAULT_OPERATIONS = 2000;
const DEFAULT_SEED = 1;
const MAX_FILE_MIB = 256;

export interface Workload {
  lines: Line[];
  /** Those of all lines. Once they have been traced, a group's stand in the order in which they took effect. */
  operations: Operation[];
  /** Decides the schedules of the groups. */
  seed: number;
  /** How many were asked for: the reads that end a generated workload are not counted. */
  size: number;
  /** The absolute path of the .wops file, if there is one. */
  file?: string;
  /** Of a generated one. */
  needs?: KeyNeeds;
}

function readLines(directory: string, file: string): Line[] {
  const name = displayPath(directory, file);
  let bytes: Buffer | undefined;
  try {
    bytes = readUpTo(file, MAX_FILE_MIB * 2 ** 20);
  } catch (error) {
    const advice = 'Correct "workload.file" in witcher.json.';
    throw new WitcherError('bad-workload', `cannot read the workload ${name} (${systemCode(error)})`, advice);
  }
  if (!bytes) throw new WitcherError('limit', `${name} is larger than ${MAX_FILE_MIB} MiB`, 'Shorten or split it.');
  const lines = parseWops(decodeText(bytes), name);
  if (lines.length === 0) {
    throw new WitcherError('bad-workload', `${name} holds no operation`, 'Write one operation a line, as words.');
  }
  return lines;
}

/** A group that the count ends in is cut short. */
function firstOperations(lines: Line[], count = Infinity): Line[] {
  const kept: Line[] = [];
  for (const line of lines) {
    if (count > 0) kept.push(line.slice(0, count));
    count -= line.length;
  }
  return kept;
}

export const hasGroups = ({ lines }: Pick<Workload, 'lines'>): boolean => lines.some((line) => line.length > 1);

function requireThreads(workload: Workload, { driver }: Target): Workload {
  if (driver.kind === 'library' || !hasGroups(workload)) return workload;
  throw new WitcherError(
    'bad-workload',
    `the ${driver.kind} driver cannot run operations on several threads`,
    'Take `||` or "threads" out of the workload, or use the library driver.',
  );
}

/** With a file, `overrides.operations` keeps that many of its first operations. */
export function loadWorkload(target: Target, overrides: { operations?: number; seed?: number }): Workload {
  const settings = target.workload;
  const seed = overrides.seed ?? settings.seed ?? DEFAULT_SEED;
  if (settings.file !== undefined) {
    const file = resolvePath(target.directory, settings.file);
    const lines = firstOperations(readLines(target.directory, file), overrides.operations);
    const operations = lines.flat();
    return requireThreads({ lines, operations, seed, size: operations.length, file }, target);
  }
  const size = overrides.operations ?? settings.operations ?? DEFAULT_OPERATIONS;
  const { lines, needs } = generate(size, seed, settings);
  return requireThreads({ lines, operations: lines.flat(), seed, size, needs }, target);
}

/** The form that the runtime reads; see runtime/workload.c. */
export function encodeOperations(operations: Operation[]): Buffer {
  const words = operations.flat();
  const counts = Uint32Array.from([operations.length, words.length].concat(operations.map((each) => each.length)));
  return Buffer.concat([Buffer.from(counts.buffer), Buffer.from(words.join('\0') + '\0')]);
}
