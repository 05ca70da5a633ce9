// What every run of a target's program is given: its input files and its environment.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import type { DriverSettings, Protocol } from '../config/driver-schema';
import type { Target } from '../config/load';
import { encodeRequests } from '../workload/requests';
import { formatOperation, type Operation } from '../workload/wops';
import { encodeOperations } from '../workload/workload';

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

type Settings = Pick<Target, 'driver' | 'heap'>;

/** By the variable that names each; runtime/main.c says what they hold. Not every target has them all. */
export function inputFiles({
  workload,
}: Executable): Record<`WITCHER_${'WORKLOAD' | 'DRIVER' | 'LINES' | 'HEAP' | 'THREADS'}`, string> {
  return {
    WITCHER_WORKLOAD: workload,
    WITCHER_DRIVER: `${workload}.driver`,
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

export function writeInputs(executable: Executable, { driver, heap }: Settings, operations: Operation[]): void {
  const files = inputFiles(executable);
  const settings = [driver.kind, heap, driver.begin ?? '', driver.end ?? '', ...argumentWords(driver)];
  writeFileSync(files.WITCHER_DRIVER, settings.map((word) => `${word}\0`).join(''));
  writeFileSync(files.WITCHER_WORKLOAD, encodeOperations(operations));
  if (driver.protocol) writeFileSync(files.WITCHER_LINES, encodeRequests(driver.protocol, operations));
  if (driver.kind !== 'command') return;
  writeFileSync(files.WITCHER_LINES, operations.map((operation) => `${formatOperation(operation)}\n`).join(''));
}

/** Those that the program was checked with, whatever witcher.json says by now. An older check saved none. */
export function readSettings(executable: Executable): Settings {
  const file = inputFiles(executable).WITCHER_DRIVER;
  const [kind, heap, begin, end, ...args] = existsSync(file) ? readFileSync(file, 'utf8').split('\0').slice(0, -1) : [];
  if (kind === 'server') return { driver: readServer(args), heap: 'volatile' };
  return {
    driver: kind === 'command' ? { kind, args, begin: begin || undefined, end: end || undefined } : { kind: 'library' },
    heap: heap === 'pool' ? heap : 'volatile',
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
