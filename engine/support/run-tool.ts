// Runs a helper program, such as the compiler, with no shell in between.
import { execFile } from 'node:child_process';
import { throwIfCancelled } from './errors';

export interface ToolResult {
  ok: boolean;
  stdout: string;
  stderr: string;
}

export async function runTool(
  program: string,
  args: string[],
  options: { cwd?: string; signal?: AbortSignal } = {},
): Promise<ToolResult> {
  const result = await new Promise<ToolResult>((resolve) => {
    const settings = { ...options, maxBuffer: 256 << 20, env: { ...process.env, LC_ALL: 'C', PWD: options.cwd } };
    const child = execFile(program, args, settings, (error, stdout, stderr) => {
      resolve({ ok: !error, stdout, stderr: stderr || (error?.message ?? '') });
    });
    child.stdin?.end();
  });
  throwIfCancelled(options.signal);
  return result;
}
