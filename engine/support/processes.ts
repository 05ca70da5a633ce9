// Owning processes and the folders that they leave.
import type { ChildProcess } from 'node:child_process';
import { readlinkSync } from 'node:fs';
import { hostname } from 'node:os';
import { digest } from './files';

/** Process IDs mean something only on one machine and in one container. */
function idSpace(): string {
  try {
    return digest(hostname(), readlinkSync('/proc/self/ns/pid'));
  } catch {
    return digest(hostname());
  }
}

/** Names this process, for use at the start of a file name. */
export function processTag(): string {
  return `${idSpace()}-${process.pid}`;
}

/** False only if the process that `name` starts with the tag of is known to have ended. */
export function isRunning(name: string): boolean {
  const [space, pid] = name.split('-');
  if (space !== idSpace()) return true;
  try {
    return process.kill(Number(pid), 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}

/** Ends a child that was spawned detached, with whatever it forked. */
export function killGroup(child: ChildProcess): void {
  try {
    if (child.pid !== undefined) process.kill(-child.pid, 'SIGKILL');
  } catch {
    // All of them have ended already.
  }
}
