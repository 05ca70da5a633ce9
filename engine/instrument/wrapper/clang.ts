// Runs clang for the wrappers, which own the terminal and must end with it.
import { spawn, type ChildProcess } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import path from 'node:path';
import { WitcherError } from '../../support/errors';
import type { ToolResult } from '../../support/run-tool';
import { quoteForResponseFile } from '../words';

/** Well below the kernel's limit, which the environment counts towards. */
const LONGEST_COMMAND = 100_000;

export class Clang {
  /** Of the last run. */
  status = 0;
  private child: ChildProcess | undefined;
  private folder: string | undefined;
  private names = 0;
  private input: Buffer | undefined;

  constructor(
    private readonly program: string,
    private readonly mode: string[],
  ) {
    process.once('exit', () => this.removeFiles());
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
      process.once(signal, () => {
        this.child?.kill(signal);
        this.removeFiles();
        process.kill(process.pid, signal);
      });
    }
  }

  temporaryName(name: string): string {
    this.folder ??= mkdtempSync(path.join(tmpdir(), 'witcher-cc-'));
    return path.join(this.folder, `${this.names++}-${name}`);
  }

  /** Standard input is kept, because a step may be tried twice. Standard output is the user's unless `captures`. */
  run(args: string[], { readsInput = false, captures = false } = {}): Promise<ToolResult> {
    if (readsInput) this.input ??= readFileSync(0);
    const child = spawn(this.program, [...this.mode, ...this.shortened(args)], {
      stdio: [readsInput ? 'pipe' : 'inherit', captures ? 'pipe' : 'inherit', 'pipe'],
    });
    this.child = child;
    // Clang may refuse its arguments before it reads anything.
    child.stdin?.on('error', () => undefined).end(this.input);
    const output = { stdout: '', stderr: '' };
    for (const name of ['stdout', 'stderr'] as const) {
      child[name]?.setEncoding('utf8').on('data', (text: string) => (output[name] += text));
    }
    return new Promise((resolve, reject) => {
      child.once('error', ({ message }) => {
        reject(new WitcherError('no-compiler', `cannot run ${this.program} (${message})`, 'Run `witcher doctor`.'));
      });
      child.once('close', (code, signal) => {
        this.status = signal ? 128 + constants.signals[signal] : (code ?? 1);
        resolve({ ok: this.status === 0, ...output });
      });
    });
  }

  private shortened(args: string[]): string[] {
    if (args.join(' ').length < LONGEST_COMMAND) return args;
    const file = this.temporaryName('arguments');
    writeFileSync(file, args.map(quoteForResponseFile).join('\n'));
    return [`@${file}`];
  }

  private removeFiles(): void {
    if (this.folder) rmSync(this.folder, { recursive: true, force: true });
  }
}
