// Runs the program once, in a fresh process, on a real pool file.
import { spawn, type ChildProcess } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { systemCode, throwIfCancelled, WitcherError } from '../support/errors';
import { killGroup } from '../support/processes';
import { slotsFor, type Slots } from '../support/slots';
import { environmentFor, type Executable } from './environment';
import { machineFault, readProgress, readRun, type Exit, type Run } from './run-result';
import type { Scratch } from './scratch';
import { memoryLimit, POLL_MS, Watchdog, type Stall } from './watchdog';

const STDERR_KEPT = 2000;
const POLLS_TO_SAVE_TRACE = 40;

export interface RunRequest {
  /** Writes the pool to start from. Without it the program creates one. */
  savePool?: (file: string) => void;
  /** Gets the pool that a finished run left, which is removed afterwards. */
  takePool?: (file: string) => void;
  first?: number;
  end?: number;
  /** Operations to run at `end`. Their positions, by which a trace names them, follow the workload's last. */
  readBack?: number[];
  /** The pool is one that a restarted run has left. */
  isSecondRestart?: boolean;
  /** To leave out a group, its last operation. */
  skip?: number;
  /** Operations of the group before `first`, to run ahead of it. Their outputs come first. */
  order?: number[];
  /** In a traced run, the groups before this operation run on threads. */
  threadsEnd?: number;
  /** The pool is created with other random numbers and times than usual. */
  hasOtherChance?: boolean;
  trace?: string;
  /** The operation at which the trace starts. Without it, opening the pool is traced too. */
  traceFrom?: number;
  /** The trace holds what each load reads. */
  tracesValues?: boolean;
  cpuLimitMs: number;
}

function cannotStart(error: Error): WitcherError {
  const message = `cannot start the program: ${error.message}`;
  const advice = 'If its file system is mounted noexec, make .witcher a link to a folder on another.';
  return systemCode(error) === 'EACCES' ? new WitcherError('machine', message, advice) : machineFault(message);
}

/** Gives the file's name. runtime/workload.c reads it. */
export function writeReadBack(
  folder: string,
  { readBack, isSecondRestart }: Pick<RunRequest, 'readBack' | 'isSecondRestart'>,
): string | undefined {
  if (!readBack) return undefined;
  const file = path.join(folder, 'read-back');
  writeFileSync(file, Uint32Array.from([readBack.length, Number(isSecondRestart ?? false)].concat(readBack)));
  return file;
}

export class Runner {
  private readonly inherited = { ...process.env };
  private readonly slots: Slots<undefined>;

  /** At most `jobs` runs are under way at once. */
  constructor(
    readonly executable: Executable,
    readonly scratch: Scratch,
    readonly signal?: AbortSignal,
    jobs = 1,
  ) {
    // A bad value is refused before there is a process to end.
    memoryLimit();
    this.slots = slotsFor(jobs);
  }

  async run(request: RunRequest): Promise<Run> {
    const [run] = await this.slots.map([request], () => this.runNow(request));
    return run;
  }

  private async runNow(request: RunRequest): Promise<Run> {
    throwIfCancelled(this.signal);
    const folder = this.scratch.take();
    try {
      request.savePool?.(path.join(folder, 'pool'));
      const child = this.start(folder, ['ignore', 'ignore', 'pipe'], {
        WITCHER_FIRST: request.first?.toString(),
        WITCHER_END: request.end?.toString(),
        WITCHER_READ_BACK: writeReadBack(folder, request),
        WITCHER_SKIP: request.skip?.toString(),
        WITCHER_OTHER_CHANCE: request.hasOtherChance ? '1' : undefined,
        WITCHER_ORDER: request.order?.join(' '),
        WITCHER_THREADS_END: request.threadsEnd?.toString(),
        WITCHER_TRACE: request.trace,
        WITCHER_TRACE_FROM: request.traceFrom?.toString(),
        WITCHER_TRACE_VALUES: request.tracesValues ? '1' : undefined,
      });
      const exit = await this.supervise(child, path.join(folder, 'result'), request);
      throwIfCancelled(this.signal);
      const run = readRun(folder, exit);
      if (run.ending.kind === 'finished') request.takePool?.(path.join(folder, 'pool'));
      return run;
    } finally {
      this.scratch.release(folder);
    }
  }

  /** Starts the program in a process group of its own, which the caller must end. */
  start(folder: string, stdio: ('ignore' | 'pipe')[], settings: NodeJS.ProcessEnv): ChildProcess {
    const env = { ...this.inherited, ...environmentFor(this.executable, folder), ...settings };
    return spawn(this.executable.program, [], { cwd: folder, env, stdio, detached: true });
  }

  private supervise(child: ChildProcess, resultFile: string, { cpuLimitMs, trace }: RunRequest): Promise<Exit> {
    return new Promise((resolve, reject) => {
      const watchdog = new Watchdog(child.pid ?? 0, cpuLimitMs);
      let stall: Stall | undefined;
      let stderr = '';
      let asked = 0;
      child.stderr?.on('data', (chunk: Buffer) => (stderr = (stderr + chunk.toString()).slice(-STDERR_KEPT)));
      const timer = setInterval(() => {
        stall ??= watchdog.poll(readProgress(resultFile));
        // Asked like this, a traced program that is stuck first writes out the events that show where.
        const mayAsk = trace !== undefined && stall?.kind === 'hang' && !stall.ranOutOfTime;
        if (mayAsk && !this.signal?.aborted && asked++ < POLLS_TO_SAVE_TRACE) child.kill('SIGABRT');
        else if (stall || this.signal?.aborted) killGroup(child);
      }, POLL_MS);
      child.once('error', (error) => {
        clearInterval(timer);
        reject(cannotStart(error));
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
