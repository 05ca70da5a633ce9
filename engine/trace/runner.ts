// Runs the program once, in a fresh process, on a real pool file.
import { spawn, type ChildProcess } from 'node:child_process';
import { closeSync, existsSync, openSync, readSync } from 'node:fs';
import path from 'node:path';
import { throwIfCancelled, WitcherError } from '../support/errors';
import { killGroup } from '../support/processes';
import { RESULT_HEADER_SIZE, State } from './format';
import { freeBytes, type Scratch } from './scratch';
import { POLL_MS, Watchdog, type Stall } from './watchdog';

const STDERR_KEPT = 2000;
const LOW_ON_SPACE = 4 * 2 ** 20;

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

export interface RunRequest {
  /** Writes the pool to start from. Without it the program creates one. */
  savePool?: (file: string) => void;
  first?: number;
  end?: number;
  skip?: number;
  trace?: string;
  /** The operation at which the trace starts. Without it, opening the pool is traced too. */
  traceFrom?: number;
  cpuLimitMs: number;
}

export type Ending = { kind: 'finished' } | Stall;

export interface Run {
  /** One for each operation that finished, a byte a character. */
  outputs: string[];
  /** Whether witcher_open returned. */
  opened: boolean;
  ending: Ending;
  cpuMs: number;
  stderr: string;
}

interface Exit {
  code: number | null;
  signal: NodeJS.Signals | null;
  stall?: Stall;
  stderr: string;
}

function readPart(file: string, position: number, length: number): Buffer {
  const bytes = Buffer.alloc(length);
  if (!existsSync(file)) return bytes;
  const fd = openSync(file, 'r');
  try {
    readSync(fd, bytes, 0, length, position);
    return bytes;
  } finally {
    closeSync(fd);
  }
}

/** A program that writes wildly may have damaged the file; what is not well formed is left out. */
function readOutputs(file: string, header: Buffer): string[] {
  const bytes = readPart(file, RESULT_HEADER_SIZE, Math.min(header.readUInt32LE(8), 1 << 28));
  const text = bytes.toString('latin1');
  const outputs: string[] = [];
  for (let at = 0, count = header.readUInt32LE(4); outputs.length < count && at + 4 <= bytes.length;) {
    const length = bytes.readUInt32LE(at);
    outputs.push(text.slice(at + 4, at + 4 + length));
    at += 4 + Math.ceil(length / 4) * 4;
  }
  return outputs;
}

function machineFault(message: string): WitcherError {
  const advice = 'Free some memory and disk space, or set WITCHER_SCRATCH to a folder with room, and check again.';
  return new WitcherError('machine', message, advice);
}

export function environmentFor({ workload }: Executable, folder: string): Record<string, string> {
  return {
    ...PMDK_ENVIRONMENT,
    WITCHER_POOL: path.join(folder, 'pool'),
    WITCHER_RESULT: path.join(folder, 'result'),
    WITCHER_WORKLOAD: workload,
  };
}

export class Runner {
  private readonly inherited = { ...process.env };

  constructor(
    readonly executable: Executable,
    readonly scratch: Scratch,
    readonly signal?: AbortSignal,
  ) {}

  async run(request: RunRequest): Promise<Run> {
    throwIfCancelled(this.signal);
    const folder = this.scratch.take();
    try {
      request.savePool?.(path.join(folder, 'pool'));
      const child = this.start(folder, ['ignore', 'ignore', 'pipe'], {
        WITCHER_FIRST: request.first?.toString(),
        WITCHER_END: request.end?.toString(),
        WITCHER_SKIP: request.skip?.toString(),
        WITCHER_TRACE: request.trace,
        WITCHER_TRACE_FROM: request.traceFrom?.toString(),
      });
      const exit = await this.supervise(child, path.join(folder, 'result'), request.cpuLimitMs);
      throwIfCancelled(this.signal);
      return readRun(folder, exit);
    } finally {
      this.scratch.release(folder);
    }
  }

  /** Starts the program in a process group of its own, which the caller must end. */
  start(folder: string, stdio: ('ignore' | 'pipe')[], settings: NodeJS.ProcessEnv): ChildProcess {
    const env = { ...this.inherited, ...environmentFor(this.executable, folder), ...settings };
    return spawn(this.executable.program, [], { cwd: folder, env, stdio, detached: true });
  }

  private supervise(child: ChildProcess, resultFile: string, cpuLimitMs: number): Promise<Exit> {
    return new Promise((resolve, reject) => {
      const watchdog = new Watchdog(child.pid ?? 0, cpuLimitMs);
      let stall: Stall | undefined;
      let stderr = '';
      child.stderr?.on('data', (chunk: Buffer) => (stderr = (stderr + chunk.toString()).slice(-STDERR_KEPT)));
      const timer = setInterval(() => {
        const header = readPart(resultFile, 0, 8);
        stall ??= watchdog.poll(header.readUInt32LE(0) + header.readUInt32LE(4));
        if (stall || this.signal?.aborted) killGroup(child);
      }, POLL_MS);
      child.once('error', (error) => {
        clearInterval(timer);
        reject(machineFault(`cannot start the program: ${error.message}`));
      });
      child.once('exit', () => {
        clearInterval(timer);
        killGroup(child);
        // A process that left the group may hold the pipe open for ever.
        const abandon = setTimeout(() => child.stderr?.destroy(), 1000);
        child.once('close', () => clearTimeout(abandon));
      });
      child.once('close', (code, signal) => resolve({ code, signal, stall, stderr }));
    });
  }
}

function readRun(folder: string, { code, signal, stall, stderr }: Exit): Run {
  const file = path.join(folder, 'result');
  const header = readPart(file, 0, RESULT_HEADER_SIZE);
  const state: State = header.readUInt32LE(0);
  const message = header.toString('utf8', 16).split('\0')[0];
  if (state === State.BROKEN) throw machineFault(message);
  if (state === State.UNSUPPORTED) {
    throw new WitcherError('limit', message, 'Witcher cannot check such a program; see the limits in its README.');
  }
  if (state !== State.FINISHED && !stall) {
    if (signal === 'SIGKILL' || signal === 'SIGTERM') {
      throw machineFault(`the program was ended from outside (${signal}), perhaps for lack of memory`);
    }
    if (freeBytes(folder) < LOW_ON_SPACE) throw machineFault(`there is no space left in ${path.dirname(folder)}`);
  }
  const cause = state === State.FLOODED ? message : (signal ?? `exit status ${code}`);
  const ending: Ending = state === State.FINISHED ? { kind: 'finished' } : (stall ?? { kind: 'fault', cause });
  const opened = state >= State.RUNNING;
  return { outputs: readOutputs(file, header), opened, ending, cpuMs: header.readUInt32LE(12) / 1000, stderr };
}
