// Runs the built command line as a user would.
import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { REPOSITORY } from './project';

export interface CliResult {
  /** Null when a signal ended it. */
  status: number | null;
  stdout: string;
  stderr: string;
}

/** `env` is added to this process's environment; an undefined value removes a variable. */
export function runCli(args: string[], cwd: string, env: NodeJS.ProcessEnv = {}): Promise<CliResult> {
  return new Promise((resolve) => {
    const child = execFile(
      process.execPath,
      [join(REPOSITORY, 'dist/cli.js'), ...args],
      { cwd, env: { ...process.env, ...env } },
      (_error, stdout, stderr) => resolve({ status: child.exitCode, stdout, stderr }),
    );
  });
}
