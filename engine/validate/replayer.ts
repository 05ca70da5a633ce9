// One replayer process; runtime/replay.h tells how it works.
import type { ChildProcess } from 'node:child_process';
import path from 'node:path';
import type { Duplex } from 'node:stream';
import { killGroup } from '../support/processes';
import { Answer } from '../trace/format';
import { readOutputs } from '../trace/run-result';
import { POLL_MS, Watchdog } from '../trace/watchdog';
import { firstDifference } from './oracles';
import type { PlainJudge } from './plain';

/** Lazy binding would be undone by every restore, and the kernel may not write to protected thread data. */
const ENVIRONMENT = {
  LD_BIND_NOW: '1',
  GLIBC_TUNABLES: [process.env.GLIBC_TUNABLES, 'glibc.pthread.rseq=0'].filter(Boolean).join(':'),
};

export class Replayer {
  private received: Buffer = Buffer.alloc(0);
  private ended = false;
  private wake: (() => void) | undefined;
  private readonly channel: Duplex;
  private readonly exited: Promise<void>;

  private constructor(
    private readonly child: ChildProcess,
    private readonly plain: PlainJudge,
    private readonly folder: string,
  ) {
    this.channel = child.stdio[3] as Duplex;
    this.channel.on('error', () => this.kill());
    this.channel.on('data', (chunk: Buffer) => {
      this.received = Buffer.concat([this.received, chunk]);
      this.wake?.();
    });
    this.exited = new Promise<void>((resolve) => child.once('exit', resolve).once('error', () => resolve())).then(
      () => {
        this.ended = true;
        this.wake?.();
      },
    );
  }

  /** No replayer if the program does not suit a replayer: with no crash it must do there just what it does outside. */
  static async start(plain: PlainJudge, setupFile: string): Promise<Replayer | Answer.UNSUITED | Answer.TOO_LATE> {
    const { runner, space } = plain;
    const folder = runner.scratch.take();
    space.recording.poolBefore(0).save(path.join(folder, 'pool'));
    const child = runner.start(folder, ['ignore', 'ignore', 'ignore', 'pipe'], {
      ...ENVIRONMENT,
      WITCHER_REPLAY: setupFile,
    });
    const replayer = new Replayer(child, plain, folder);
    const answer: Answer | undefined = (await replayer.receive(1, 6 * plain.patientMs))?.[0];
    if (answer === Answer.PASSED) {
      const outputs = readOutputs(path.join(folder, 'result'));
      if (firstDifference({ outputs, ending: { kind: 'finished' } }, plain.uninterrupted(-1)) === Infinity)
        return replayer;
    }
    await replayer.stop();
    return answer === Answer.TOO_LATE ? answer : Answer.UNSUITED;
  }

  /** Undefined if the process died first. */
  ask(request: Buffer, images: number): Promise<Uint8Array | undefined> {
    this.channel.write(request);
    return this.receive(images, 6 * (images + 1) * this.plain.patientMs);
  }

  async stop(): Promise<void> {
    this.kill();
    await this.exited;
    this.channel.destroy();
    this.plain.runner.scratch.release(this.folder);
  }

  private kill(): void {
    if (!this.ended) killGroup(this.child);
  }

  /** The replayer limits each operation itself. The watchdog is for one that a wild write has damaged. */
  private async receive(count: number, cpuLimitMs: number): Promise<Uint8Array | undefined> {
    const watchdog = new Watchdog(this.child.pid ?? 0, cpuLimitMs);
    const timer = setInterval(() => {
      if (this.plain.runner.signal?.aborted || watchdog.poll(0)) this.kill();
    }, POLL_MS);
    while (this.received.length < count && !this.ended) await new Promise<void>((resolve) => (this.wake = resolve));
    clearInterval(timer);
    const answers = this.received;
    this.received = Buffer.alloc(0);
    return answers.length === count ? answers : undefined;
  }
}
