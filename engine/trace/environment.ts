// What every run of a target's program is given: its input files and its environment.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import type { DriverSettings, Mask, Protocol } from '../config/driver-schema';
import type { Target } from '../config/load';
import { encodeRequests } from '../workload/requests';
import { formatOperation, type Operation } from '../workload/wops';
import { encodeOperations } from '../workload/workload';
import { LINE_SIZE } from './format';

/** PMDK takes the file for NVM, maps it at POOL_BASE of runtime.h, and asks nothing of NVDIMM hardware. */
const PMDK_ENVIRONMENT = {
  PMEM_IS_PMEM_FORCE: '1',
  PMEM_NO_FLUSH: '0',
  PMEM_MMAP_HINT: '0x200000000000',
  PMEM2_FORCE_GRANULARITY: 'CACHE_LINE',
  PMEMOBJ_CONF: ['sds.at_create=0', process.env.PMEMOBJ_CONF].filter(Boolean).join(';'),
};

export interface Executable {
  program: string;
  /** The encoded operations. */
  workload: string;
  /** Has a command's lines numbered as in a fresh process or as in a replayer, and its pool's digest printed last. */
  probe?: 'numbered' | 'renumbered';
}

export interface Settings extends Pick<Target, 'driver' | 'heap' | 'heapAlignment' | 'mask'> {
  /** New blocks of a heap in the pool hold zeros, and no leftovers. */
  zeroesBlocks?: boolean;
  /** The command exits after its last operation, so a run must end before it gets there. */
  exits?: boolean;
}

/** By the variable that names each; runtime/main.c says what they hold. Not every target has them all. */
export function inputFiles({
  workload,
}: Executable): Record<`WITCHER_${'WORKLOAD' | 'DRIVER' | 'OPTIONS' | 'LINES' | 'HEAP' | 'THREADS'}`, string> {
  return {
    WITCHER_WORKLOAD: workload,
    WITCHER_DRIVER: `${workload}.driver`,
    WITCHER_OPTIONS: `${workload}.options`,
    WITCHER_LINES: `${workload}.lines`,
    WITCHER_HEAP: `${workload}.heap`,
    WITCHER_THREADS: `${workload}.threads`,
  };
}

/** runtime/settings.c has their order. */
function argumentWords({ protocol, args = [], restartArgs = [] }: DriverSettings): string[] {
  return protocol ? [protocol, String(args.length), ...args, ...restartArgs] : args;
}

function readServer([protocol, count, ...words]: string[]): DriverSettings {
  const [args, restartArgs] = [words.slice(0, Number(count)), words.slice(Number(count))];
  return { kind: 'server', protocol: protocol as Protocol, args, ...(restartArgs.length > 0 && { restartArgs }) };
}

function writeWords(file: string, words: (string | number)[]): void {
  writeFileSync(file, words.map((word) => `${word}\0`).join(''));
}

function readWords(file: string): string[] {
  return existsSync(file) ? readFileSync(file, 'utf8').split('\0').slice(0, -1) : [];
}

export function writeSettings(executable: Executable, settings: Settings): void {
  const { driver, heap, heapAlignment, zeroesBlocks, exits, mask } = settings;
  const files = inputFiles(executable);
  writeWords(files.WITCHER_DRIVER, [driver.kind, heap, driver.begin ?? '', driver.end ?? '', ...argumentWords(driver)]);
  const masks = mask.flatMap(({ operation, word = 0, after = '' }) => [operation, word, after]);
  writeWords(files.WITCHER_OPTIONS, [heapAlignment, zeroesBlocks ? '' : 'leftovers', exits ? 'exits' : '', ...masks]);
}

export function writeInputs(executable: Executable, settings: Settings, operations: Operation[]): void {
  const { driver } = settings;
  const files = inputFiles(executable);
  writeSettings(executable, settings);
  writeFileSync(files.WITCHER_WORKLOAD, encodeOperations(operations));
  if (driver.protocol) writeFileSync(files.WITCHER_LINES, encodeRequests(driver.protocol, operations));
  if (driver.kind !== 'command') return;
  writeFileSync(files.WITCHER_LINES, operations.map((operation) => `${formatOperation(operation)}\n`).join(''));
}

function readOptions(file: string): Omit<Settings, 'driver' | 'heap'> {
  const [alignment = LINE_SIZE, leftovers, exits, ...words] = readWords(file);
  const mask: Mask[] = [];
  for (let i = 0; i < words.length; i += 3)
    mask.push({ operation: words[i], word: Number(words[i + 1]) || undefined, after: words[i + 2] || undefined });
  return { heapAlignment: Number(alignment), zeroesBlocks: !leftovers, exits: Boolean(exits), mask };
}

/** Those that the program was checked with, whatever witcher.json says by now. An older check saved fewer. */
export function readSettings(executable: Executable): Settings {
  const files = inputFiles(executable);
  const [kind, heap, begin, end, ...args] = readWords(files.WITCHER_DRIVER);
  const options = readOptions(files.WITCHER_OPTIONS);
  if (kind === 'server') return { driver: readServer(args), heap: 'volatile', ...options };
  return {
    driver: kind === 'command' ? { kind, args, begin: begin || undefined, end: end || undefined } : { kind: 'library' },
    heap: heap === 'pool' ? heap : 'volatile',
    ...options,
  };
}

export function environmentFor(executable: Executable, folder: string): Record<string, string> {
  return {
    ...PMDK_ENVIRONMENT,
    ...inputFiles(executable),
    ...(executable.probe && { WITCHER_PROBE: executable.probe }),
    WITCHER_POOL: path.join(folder, 'pool'),
    WITCHER_RESULT: path.join(folder, 'result'),
    WITCHER_STAGE: '0',
  };
}
