// Runs the user's build command.
import { spawn } from 'node:child_process';
import { throwIfCancelled } from '../../support/errors';
import { killGroup } from '../../support/processes';

const OUTPUT_KEPT = 4 << 20;
/** Time for make to remove the file that it was writing. */
const GRACE_MS = 2000;

export interface CommandResult {
  /** How it ended, unless it succeeded. */
  failure: string | undefined;
  /** Both streams, as they came. */
  output: string;
}

export async function runCommand(
  command: string,
  options: { cwd: string; env: NodeJS.ProcessEnv; signal?: AbortSignal },
): Promise<CommandResult> {
  const { cwd, env, signal } = options;
  throwIfCancelled(signal);
  const child = spawn('/bin/sh', ['-c', command], { cwd, env, stdio: ['ignore', 'pipe', 'pipe'], detached: true });
  const streams = [child.stdout, child.stderr];
  let output = '';
  for (const stream of streams) {
    stream.setEncoding('utf8').on('data', (text: string) => (output = (output + text).slice(-OUTPUT_KEPT)));
  }
  let timer: NodeJS.Timeout | undefined;
  const stop = (): void => {
    try {
      if (child.pid !== undefined) process.kill(-child.pid, 'SIGTERM');
    } catch {
      // All of them have ended already.
    }
    timer ??= setTimeout(() => {
      killGroup(child);
      // A process that left the group may hold the pipes open for ever.
      for (const stream of streams) stream.destroy();
    }, GRACE_MS);
  };
  signal?.addEventListener('abort', stop);
  child.once('exit', stop);
  try {
    const failure = await new Promise<string | undefined>((resolve, reject) => {
      child.once('error', reject);
      child.once('close', (code, killer) => {
        resolve(code === 0 ? undefined : killer ? `was ended by ${killer}` : `failed with status ${code}`);
      });
    });
    throwIfCancelled(signal);
    return { failure, output };
  } finally {
    signal?.removeEventListener('abort', stop);
    clearTimeout(timer);
    killGroup(child);
  }
}
