// Prepares gdb on a crash image.
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import path from 'node:path';
import { WitcherError } from '../support/errors';
import { runTool } from '../support/run-tool';
import { environmentFor, settingsFile, type Executable } from '../trace/environment';
import type { DebugCommand } from './types';

const KEEP_MS = 24 * 60 * 60 * 1000;

export interface DebugRequest {
  /** Where the folders of debugging sessions are kept. */
  parent: string;
  executable: Executable;
  saveImage: (file: string) => void;
  /** The index of the first operation to run. */
  first: number;
  /** The number of the operation to stop at. Without it, gdb stops at the start of recovery. */
  stopAt: number | undefined;
}

/** The script names only files of its own folder, so no path or text of the user's is ever read as a command. */
function script({ first, stopAt }: DebugRequest): string {
  const environment = { ...environmentFor({ program: 'program', workload: 'workload' }, '.'), WITCHER_FIRST: first };
  const stop =
    stopAt === undefined
      ? ['break witcher_open', 'run']
      : [
          `break *witcher_operation_starts if $edi == ${stopAt}`,
          'commands',
          'silent',
          'tbreak witcher_apply',
          'continue',
          'end',
          'run',
        ];
  return [
    ...Object.entries(environment).map(
      ([name, value]) => `set environment ${name}=${String(value).replaceAll('\n', '')}`,
    ),
    'set startup-with-shell off',
    '# Every `run` starts from the crash image again.',
    'define hook-run',
    'shell cp --sparse=always image pool',
    'end',
    ...stop,
    '',
  ].join('\n');
}

/** The session gets its own copies, so that a new check cannot take them away. */
export async function prepareDebugger(request: DebugRequest): Promise<DebugCommand> {
  if (!(await runTool('gdb', ['--version'])).ok) {
    throw new WitcherError(
      'machine',
      'gdb is not on the path',
      'Install it (on Debian or Ubuntu: sudo apt-get install gdb).',
    );
  }
  mkdirSync(request.parent, { recursive: true });
  for (const old of readdirSync(request.parent).map((name) => path.join(request.parent, name))) {
    if (statSync(old).mtimeMs < Date.now() - KEEP_MS) rmSync(old, { recursive: true, force: true });
  }
  const cwd = mkdtempSync(path.join(request.parent, 'gdb-'));
  copyFileSync(request.executable.program, path.join(cwd, 'program'));
  copyFileSync(request.executable.workload, path.join(cwd, 'workload'));
  const settings = settingsFile(request.executable.workload);
  if (existsSync(settings)) copyFileSync(settings, path.join(cwd, settingsFile('workload')));
  request.saveImage(path.join(cwd, 'image'));
  writeFileSync(path.join(cwd, 'commands'), script(request));
  return { program: 'gdb', args: ['--quiet', '--command=commands', './program'], cwd };
}
