// Runs a helper program, such as the compiler, with no shell in between.
import { execFile, type ExecFileException } from 'node:child_process';
import { asMachineFault, cancellation, isShortage, throwIfCancelled, WitcherError } from './errors';

export interface ToolResult {
  ok: boolean;
  stdout: string;
  stderr: string;
}

type Ending = Omit<ToolResult, 'ok'> & { error: ExecFileException | null };

/** A tool that could not start, or that was ended from outside, has said nothing about its input. */
function refuseIfInterrupted(program: string, error: ExecFileException | null, stderr: string): void {
  if (isShortage(error)) throw asMachineFault(error);
  // Ctrl-C reaches the tool too, and its end may be noticed first.
  if (error?.signal === 'SIGINT') throw cancellation();
  // clang outlives the linker, and tells how that ended.
  const signal = /error: unable to execute command: (?:Killed|Terminated)/.test(stderr) ? 'a signal' : error?.signal;
  if (signal && ['a signal', 'SIGKILL', 'SIGTERM', 'SIGXCPU', 'SIGXFSZ'].includes(signal)) {
    const advice = 'Memory may have run out: free some, or lower --jobs, and check again.';
    throw new WitcherError('machine', `${program} was ended from outside by ${signal}`, advice);
  }
}

export async function runTool(
  program: string,
  args: string[],
  options: { cwd?: string; signal?: AbortSignal } = {},
): Promise<ToolResult> {
  const { error, stdout, stderr } = await new Promise<Ending>((resolve) => {
    const settings = { ...options, maxBuffer: 256 << 20, env: { ...process.env, LC_ALL: 'C', PWD: options.cwd } };
    const child = execFile(program, args, settings, (error, stdout, stderr) => resolve({ error, stdout, stderr }));
    child.stdin?.end();
  });
  throwIfCancelled(options.signal);
  refuseIfInterrupted(program, error, stderr);
  return { ok: !error, stdout, stderr: stderr || (error?.message ?? '') };
}
