// What every run of a target's program is given: its input files and its environment.
import { writeFileSync } from 'node:fs';
import path from 'node:path';
import type { Target } from '../config/load';
import type { Operation } from '../workload/wops';
import { encodeOperations } from '../workload/workload';

/** PMDK takes the file for NVM, maps it at POOL_BASE of runtime.h, and asks nothing of NVDIMM hardware. */
const PMDK_ENVIRONMENT = {
  PMEM_IS_PMEM_FORCE: '1',
  PMEM_MMAP_HINT: '0x200000000000',
  PMEM2_FORCE_GRANULARITY: 'CACHE_LINE',
  PMEMOBJ_CONF: ['sds.at_create=0', process.env.PMEMOBJ_CONF].filter(Boolean).join(';'),
};

export interface Executable {
  program: string;
  /** The encoded operations. */
  workload: string;
}

/** The driver's settings, as runtime/settings.c reads them. */
export function settingsFile(workload: string): string {
  return `${workload}.driver`;
}

export function writeInputs({ workload }: Executable, { driver, heap }: Target, operations: Operation[]): void {
  const settings = [driver.kind, heap, driver.begin ?? '', driver.end ?? '', ...(driver.args ?? [])];
  writeFileSync(settingsFile(workload), settings.map((word) => `${word}\0`).join(''));
  writeFileSync(workload, encodeOperations(operations));
}

export function environmentFor({ workload }: Executable, folder: string): Record<string, string> {
  return {
    ...PMDK_ENVIRONMENT,
    WITCHER_POOL: path.join(folder, 'pool'),
    WITCHER_RESULT: path.join(folder, 'result'),
    WITCHER_WORKLOAD: workload,
    WITCHER_DRIVER: settingsFile(workload),
  };
}
