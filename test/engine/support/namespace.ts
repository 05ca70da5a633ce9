// A mount namespace for one test, in which it may mount small or read-only file systems that nothing else sees.
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { onTestFinished, type TestContext } from 'vitest';

/** Root needs no user namespace, and some systems allow none. */
const WAYS = [
  { create: ['--mount'], enter: ['--mount'] },
  { create: ['--mount', '--map-root-user'], enter: ['--mount', '--user', '--preserve-credentials'] },
];

export class MountNamespace {
  private constructor(
    private readonly pid: number,
    private readonly enter: string[],
  ) {}

  /** Skips the test, and says why, where that is not allowed. */
  static async create({ skip, task }: TestContext): Promise<MountNamespace> {
    const trial = ['mount', '-t', 'tmpfs', 'tmpfs', '/dev/shm'];
    const way = WAYS.find(({ create }) => spawnSync('unshare', [...create, ...trial]).status === 0);
    if (!way) {
      const reason = 'this machine does not let `unshare` mount a tmpfs in a namespace';
      console.warn(`NOT TESTED: ${task.name}: ${reason}`);
      return skip(reason);
    }
    // It lasts until its input closes.
    const holder = spawn('unshare', [...way.create, 'sh', '-c', 'echo; read -r _']);
    onTestFinished(() => void holder.stdin.end());
    await once(holder.stdout, 'data');
    return new MountNamespace(holder.pid!, way.enter);
  }

  /** The words to put before a command that is to run inside. */
  get prefix(): string[] {
    return ['nsenter', '--target', String(this.pid), ...this.enter];
  }

  /** How this process reaches a file inside. */
  path(file: string): string {
    return `/proc/${this.pid}/root${file}`;
  }

  mount(...args: string[]): void {
    const [program, ...words] = this.prefix;
    execFileSync(program, [...words, 'mount', ...args]);
  }

  mountSmall(folder: string, size: string): void {
    this.mount('-t', 'tmpfs', '-o', `size=${size}`, 'tmpfs', folder);
  }
}
