// Prepares gdb on a crash image.
import {
  copyFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import path from 'node:path';
import { LIBRARY_FOLDER } from '../instrument/link';
import { WitcherError } from '../support/errors';
import { runTool } from '../support/run-tool';
import { environmentFor, inputFiles, readSettings, type Executable } from '../trace/environment';
import { writeReadBack, type RunRequest } from '../trace/runner';
import type { DebugCommand } from './types';

const KEEP_MS = 24 * 60 * 60 * 1000;
const COPY: Executable = { program: 'program', workload: 'workload' };

export interface DebugRequest {
  /** Where the folders of debugging sessions are kept. */
  parent: string;
  executable: Executable;
  /** The pool, and what to run on it. */
  request: RunRequest;
  /** The position of the operation to stop at, from 1. Without it, gdb stops at the start of recovery. */
  stopAt: number | undefined;
}

/** The script names only files of its own folder, so no path or text of the user's is ever read as a command. */
function script({ executable, request: { first, end }, stopAt }: DebugRequest, readBack: string | undefined): string {
  const reads = readBack && { WITCHER_END: end, WITCHER_READ_BACK: path.basename(readBack) };
  const environment = { ...environmentFor(COPY, '.'), WITCHER_FIRST: first, ...reads };
  const { kind } = readSettings(executable).driver;
  // An operation of a command starts inside `begin` or a read, after which its code calls this hook.
  const [opening, operation] = kind !== 'library' ? ['main', '__witcher_resume'] : ['witcher_open', 'witcher_apply'];
  const stop =
    stopAt === undefined
      ? [`break ${opening}`, 'run']
      : [
          `break *witcher_operation_starts if $edi == ${stopAt}`,
          'commands',
          'silent',
          `tbreak ${operation}`,
          'continue',
          'end',
          'run',
          ...(kind !== 'library' ? ['finish'] : []),
        ];
  return [
    ...Object.entries(environment).map(
      ([name, value]) => `set environment ${name}=${String(value).replaceAll('\n', '')}`,
    ),
    'set startup-with-shell off',
    ...(kind === 'server' ? ['handle SIGSYS nostop noprint pass'] : []),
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
  copyFileSync(request.executable.program, path.join(cwd, COPY.program));
  const copies = Object.values(inputFiles(COPY));
  Object.values(inputFiles(request.executable)).forEach((file, i) => {
    if (existsSync(file)) copyFileSync(file, path.join(cwd, copies[i]));
  });
  const libraries = path.join(path.dirname(request.executable.program), LIBRARY_FOLDER);
  if (existsSync(libraries)) cpSync(libraries, path.join(cwd, LIBRARY_FOLDER), { recursive: true });
  request.request.savePool?.(path.join(cwd, 'image'));
  writeFileSync(path.join(cwd, 'commands'), script(request, writeReadBack(cwd, request.request)));
  return { program: 'gdb', args: ['--quiet', '--command=commands', './program'], cwd };
}
