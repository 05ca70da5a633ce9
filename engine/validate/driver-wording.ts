// What messages call a program's parts, and what they advise, for each driver.
import type { DriverSettings } from '../config/driver-schema';
import { readSettings, type Executable } from '../trace/environment';

export interface DriverWording {
  /** The code that runs before the first operation. */
  opening: string;
  /** Advice, by what went wrong. */
  failed: string;
  notMapped: string;
  noStores: string;
  noOutput: string;
  restart: string;
  /** For a driver that can lose sight of the operations altogether. */
  nothingSeen?: string;
}

const FAILED = 'Fix that first: it must get through the workload.';

const LIBRARY: DriverWording = {
  opening: 'witcher_open',
  failed: FAILED,
  notMapped:
    'Have witcher_open map the file that it is given, with mmap and MAP_SHARED, libpmem or libpmemobj. ' +
    'If the program emulates NVM with malloc or new, add "heap": "pool" to witcher.json.',
  noStores: "Check that witcher_apply knows the workload's operations, and that the data lives in the pool.",
  noOutput: 'Have witcher_apply print each result with witcher_printf; printf is not compared.',
  restart: 'Keep all state in the pool, and have witcher_open recover an existing pool instead of making a new one.',
};

const RESTART_WITH_HEAP =
  'Keep a pointer to the data in *witcher_root(), and use it when it is not NULL instead of making new data. ' +
  'Global variables start afresh, so whatever they hold must be reachable from the root.';

const READING_AHEAD = 'If it reads ahead of the operation that it runs, name "begin" and "end" functions in "driver".';

function commandWording(args: string[], hasMarks: boolean, recovery: string | undefined): DriverWording {
  const has = (placeholder: string): boolean => args.some((word) => word.includes(placeholder));
  const input = has('{workload}') ? 'the file {workload}' : 'standard input';
  const output = has('{output}') ? 'the file {output}' : 'standard output';
  const marks = 'It must call "begin" and "end" once for each operation, even one that it does not know.';
  const boundaries = hasMarks ? marks : READING_AHEAD;
  return {
    opening: "the program's start-up",
    failed: `${FAILED} It gets "args" of witcher.json, and an operation a line in ${input}. ${boundaries}`,
    notMapped:
      `${has('{pool}') ? 'Have it map {pool}' : 'Give it {pool} in "args", and have it map that file'} with mmap and ` +
      'MAP_SHARED, libpmem or libpmemobj. If it emulates NVM with malloc or new, add "heap": "pool" to witcher.json.',
    noStores: "Check that the program knows the workload's operations, and that the data lives in the pool.",
    noOutput: `Have the program print each result to ${output} before it goes on; nothing else is compared.`,
    restart: [
      recovery ?? 'Keep all state in the pool, and recover an existing pool instead of making a new one.',
      'Print no count of the operations since the start.',
      ...(has('{first}') ? ['Run the operations from line {first}, counting from 0.'] : []),
      ...(has('{skip}') ? ['Leave out line {skip}.'] : []),
      boundaries,
    ].join(' '),
    nothingSeen: `Check that the program knows the workload's operations. ${boundaries}`,
  };
}

function serverWording({ args = [], restartArgs }: DriverSettings): DriverWording {
  const pool = args.some((word) => word.includes('{pool}'))
    ? 'Have it map {pool}'
    : 'Give it {pool} in "args", and have it map that file';
  return {
    opening: "the server's start-up",
    failed: `${FAILED} It gets "args" of witcher.json, and must stay in the foreground, listen on {port} and send one reply to each request, in its "protocol". Its threads take turns, so one that waits for another must sleep, yield or block, and not spin.`,
    notMapped: `${pool} with mmap and MAP_SHARED, libpmem or libpmemobj.`,
    noStores: "Check that the server knows the workload's commands, and that it keeps their data in the pool.",
    noOutput: 'Have the server reply to each request.',
    restart: [
      'Keep all state in the pool, store it before replying, and recover an existing pool instead of making a new one.',
      ...(restartArgs ? [] : ['If the server needs other arguments to recover, give them in "restartArgs".']),
      'Leave out commands whose replies depend on the connection or on the time since the start.',
    ].join(' '),
  };
}

export function driverWording(executable: Executable): DriverWording {
  const { driver, heap } = readSettings(executable);
  const recovery = heap === 'pool' ? RESTART_WITH_HEAP : undefined;
  if (driver.kind === 'library') return { ...LIBRARY, restart: recovery ?? LIBRARY.restart };
  if (driver.kind === 'server') return serverWording(driver);
  return commandWording(driver.args ?? [], Boolean(driver.begin ?? driver.end), recovery);
}
