// Folders in which the program runs, away from the user's files and in memory where there is room.
import { mkdirSync, mkdtempSync, readdirSync, rmSync, statfsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { isRunning, processTag } from '../support/processes';

const SHARED_MEMORY = '/dev/shm';
const ROOM_WANTED = 2 * 2 ** 30;
const PREFIX = 'witcher-run-';

export function freeBytes(folder: string): number {
  const { bavail, bsize } = statfsSync(folder);
  return bavail * bsize;
}

/** A check that was killed could not tidy up after itself. */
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
  return createRoot(process.env.WITCHER_SCRATCH || tmpdir());
}

export class Scratch {
  readonly root = createRootWithRoom();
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
    rmSync(this.root, { recursive: true, force: true, maxRetries: 3 });
  }
}
