// Notices a program that will never finish. Only its own CPU time and its own waiting count, so that a busy machine
// invents no hang.
import { readdirSync, readFileSync } from 'node:fs';
import { WitcherError } from '../support/errors';

export const POLL_MS = 25;
const TICK_MS = 10;
const PAGE = 4096;
const DEFAULT_MEMORY_MIB = 4096;
const MAX_SLEEP_MS = 10_000;
const POLLS_FOR_DEADLOCK = 3;
const FUTEX = '202';
const PAUSE = '34';

export interface Stall {
  kind: 'hang' | 'fault';
  cause: string;
  /** It was still computing, so more time might have let it finish. */
  ranOutOfTime?: boolean;
  /** It passed one of Witcher's limits, and might otherwise have finished. */
  passedLimit?: 'memory' | 'output';
}

/** The resident memory that a run may have, in MiB. */
export function memoryLimit(): number {
  const given = process.env.WITCHER_MEMORY_MIB;
  if (!given) return DEFAULT_MEMORY_MIB;
  if (/^[1-9]\d*$/.test(given)) return Number(given);
  throw new WitcherError('bad-usage', `WITCHER_MEMORY_MIB is "${given}"`, 'Give a whole number of MiB, such as 8192.');
}

function readProc(file: string): string {
  try {
    return readFileSync(`/proc/${file}`, 'latin1');
  } catch {
    return '';
  }
}

/** The fields of /proc/PID/stat from the third, the state. */
function readStat(task: string): string[] {
  const text = readProc(`${task}/stat`);
  return text.slice(text.lastIndexOf(')') + 2).split(' ');
}

function threadsOf(pid: number): string[] {
  try {
    return readdirSync(`/proc/${pid}/task`).map((tid) => `${pid}/task/${tid}`);
  } catch {
    return [];
  }
}

function waitsWithNoTimeout(thread: string): boolean {
  const [call, , , , timeout] = readProc(`${thread}/syscall`).split(' ');
  return call === PAUSE || (call === FUTEX && timeout === '0x0');
}

export class Watchdog {
  private progress = -1;
  private cpuAtProgress = 0;
  private lastCpu = 0;
  private asleepMs = 0;
  private blockedPolls = 0;
  private readonly memoryMib = memoryLimit();

  /** `cpuLimitMs` is the CPU time that one operation, or opening the pool, may take. */
  constructor(
    private readonly pid: number,
    private readonly cpuLimitMs: number,
  ) {}

  /** Call every POLL_MS, with a number that changes when an operation ends. */
  poll(progress: number): Stall | undefined {
    const stat = readStat(String(this.pid));
    const cpu = (Number(stat[11]) + Number(stat[12])) * TICK_MS;
    if (Number(stat[21]) * PAGE > this.memoryMib * 2 ** 20) {
      const amount = this.memoryMib % 1024 === 0 ? `${this.memoryMib / 1024} GiB` : `${this.memoryMib} MiB`;
      return { kind: 'fault', cause: `more than ${amount} of memory in use`, passedLimit: 'memory' };
    }
    if (progress !== this.progress) {
      this.progress = progress;
      this.cpuAtProgress = cpu;
      this.asleepMs = this.blockedPolls = 0;
    }
    if (cpu - this.cpuAtProgress > this.cpuLimitMs) return { kind: 'hang', cause: 'endless loop', ranOutOfTime: true };

    const threads = stat[0] === 'S' ? threadsOf(this.pid) : [];
    const isAsleep = threads.length > 0 && threads.every((thread) => readStat(thread)[0] === 'S');
    const isBlocked = isAsleep && cpu === this.lastCpu && threads.every(waitsWithNoTimeout);
    this.lastCpu = cpu;
    const isStopped = stat[0] === 'T';
    this.asleepMs += isAsleep || isStopped ? POLL_MS : 0;
    this.blockedPolls = isBlocked ? this.blockedPolls + 1 : 0;
    if (this.blockedPolls >= POLLS_FOR_DEADLOCK) return { kind: 'hang', cause: 'deadlock' };
    if (this.asleepMs <= MAX_SLEEP_MS) return undefined;
    return { kind: 'hang', cause: `${isStopped ? 'stopped by a signal' : 'asleep'} for 10 s` };
  }
}
