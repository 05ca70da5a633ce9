// The server's handle on one worker process.
import { fork, type ChildProcess } from 'node:child_process';
import path from 'node:path';
import type { FixEvent } from '../../engine/index';
import { cancelled, crash } from '../failures';
import type { Outcome } from '../protocol';
import {
  GRACE_MS,
  type FromWorker,
  type JobInput,
  type JobName,
  type JobResult,
  type TargetEnd,
  type ToWorker,
} from './messages';

export interface WorkerListener {
  onEvent?: (event: FixEvent) => void;
  onTargetEnd?: (end: TargetEnd) => void;
  log: (text: string) => void;
}

export class WorkerProcess {
  private readonly child: ChildProcess;
  private readonly pending = new Map<number, (outcome: Outcome<unknown>) => void>();
  private readonly ended: Promise<void>;
  private nextId = 0;
  private dismissed = false;
  /** What every job gets once the process has gone. */
  private lastWord: Outcome<never> | undefined;

  constructor(listener: WorkerListener) {
    this.child = fork(path.join(__dirname, 'worker.js'), [], {
      detached: true,
      // The server's own options may include a debugger's port.
      execArgv: [],
      // In desktop VS Code the executable is Electron, which would otherwise open a window.
      env: process.versions.electron ? { ...process.env, ELECTRON_RUN_AS_NODE: '1' } : process.env,
      stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
    });
    this.child.stderr?.setEncoding('utf8').on('data', (text: string) => listener.log(text.trimEnd()));
    this.child.on('message', (message: FromWorker) => {
      if (message.type === 'event') listener.onEvent?.(message.event);
      else if (message.type === 'target') listener.onTargetEnd?.(message.end);
      else this.pending.get(message.id)?.(message.outcome);
    });
    this.ended = new Promise<string>((resolve) => {
      this.child.on('error', (error) => resolve(`could not run: ${error.message}`));
      this.child.on('exit', (status, signal) => resolve(signal ? `was ended by ${signal}` : `exited with ${status}`));
    }).then((how) => {
      this.killGroup();
      this.lastWord = this.dismissed ? cancelled() : { ok: false, failure: crash(`Witcher's worker process ${how}`) };
      for (const settle of this.pending.values()) settle(this.lastWord);
    });
  }

  get alive(): boolean {
    return !this.dismissed && !this.lastWord;
  }

  run<Name extends JobName>(
    name: Name,
    input: JobInput<Name>,
    signal?: AbortSignal,
  ): Promise<Outcome<JobResult<Name>>> {
    if (this.lastWord) return Promise.resolve(this.lastWord);
    const id = this.nextId++;
    const cancel = (): void => this.send({ type: 'cancel', id });
    return new Promise((resolve) => {
      this.pending.set(id, (outcome) => {
        this.pending.delete(id);
        signal?.removeEventListener('abort', cancel);
        resolve(outcome as Outcome<JobResult<Name>>);
      });
      this.send({ type: 'start', id, name, input });
      if (signal?.aborted) cancel();
      else signal?.addEventListener('abort', cancel);
    });
  }

  /** Cancels its jobs, and resolves when the process and all that it started have ended. */
  async dismiss(): Promise<void> {
    this.dismissed = true;
    if (this.child.connected) this.child.disconnect();
    // A worker deep in a computation does not notice.
    const deadline = setTimeout(() => this.killGroup(), GRACE_MS);
    await this.ended;
    clearTimeout(deadline);
  }

  private send(message: ToWorker): void {
    // A failed send means that the process has ended, which 'exit' reports.
    if (this.child.connected) this.child.send(message, () => undefined);
  }

  private killGroup(): void {
    if (this.child.pid === undefined || this.lastWord) return;
    try {
      process.kill(-this.child.pid, 'SIGKILL');
    } catch {
      // The group is empty already.
    }
  }
}
