// Folders in which the program runs, away from the user's files and in memory where there is room.
import { spawn, type ChildProcess } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, rmSync, statfsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { systemCode, WitcherError } from '../support/errors';
import { isRunning, processTag } from '../support/processes';

const SHARED_MEMORY = '/dev/shm';
const ROOM_WANTED = 2 * 2 ** 30;
const LOW_ON_SPACE = 4 * 2 ** 20;
const PREFIX = 'witcher-run-';

export function freeBytes(folder: string): number {
  const { bavail, bsize } = statfsSync(folder);
  return bavail * bsize;
}

/** A file system that states no size, as ramfs does, is not full. */
export function isNearlyFull(folder: string): boolean {
  return freeBytes(folder) < LOW_ON_SPACE && statfsSync(folder).blocks > 0;
}

/** What is left of a check that was killed together with its janitor. */
function removeAbandoned(parent: string): void {
  for (const name of readdirSync(parent)) {
    if (!name.startsWith(PREFIX) || isRunning(name.slice(PREFIX.length))) continue;
    try {
      rmSync(path.join(parent, name), { recursive: true, force: true });
    } catch {
      // It belongs to another user.
    }
  }
}

function createRoot(parent: string): string {
  removeAbandoned(parent);
  return mkdtempSync(path.join(parent, `${PREFIX}${processTag()}-`));
}

function createRootWithRoom(): string {
  try {
    if (!process.env.WITCHER_SCRATCH && freeBytes(SHARED_MEMORY) >= ROOM_WANTED) return createRoot(SHARED_MEMORY);
  } catch {
    // There is no shared memory to be had.
  }
  // The program runs in another folder, so a relative path would not lead it here.
  const parent = path.resolve(process.env.WITCHER_SCRATCH || tmpdir());
  try {
    return createRoot(parent);
  } catch (error) {
    const advice = 'Set WITCHER_SCRATCH to a folder that exists, is writable and has room.';
    throw new WitcherError('machine', `cannot make a folder for pools in ${parent} (${systemCode(error)})`, advice);
  }
}

/** Removes `root` once this process has ended, even by SIGKILL: its input closes then. The programs end at the same
 * moment, and one may still make a file. */
function startJanitor(root: string): ChildProcess {
  const script = 'read -r _; command -p rm -rf "$0" || { command -p sleep 1; command -p rm -rf "$0"; }';
  const janitor = spawn('/bin/sh', ['-c', script, root], {
    cwd: '/',
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
  });
  // Without one, the next check tidies up.
  return janitor.on('error', () => undefined);
}

export class Scratch {
  readonly root = createRootWithRoom();
  private readonly janitor = startJanitor(this.root);
  private readonly idle: string[] = [];
  private created = 0;

  /** An empty folder. All have paths of the same length, which a program may store in its pool. */
  take(): string {
    const folder = this.idle.pop() ?? path.join(this.root, String(this.created++).padStart(4, '0'));
    mkdirSync(folder, { recursive: true });
    return folder;
  }

  release(folder: string): void {
    rmSync(folder, { recursive: true, force: true });
    this.idle.push(folder);
  }

  dispose(): void {
    try {
      rmSync(this.root, { recursive: true, force: true, maxRetries: 3 });
    } finally {
      this.janitor.kill('SIGKILL');
    }
  }
}
