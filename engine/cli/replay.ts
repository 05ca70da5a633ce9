// `witcher replay`.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import path from 'node:path';
import type { Command } from 'commander';
import { loadResults } from '../check/work-folder';
import { CONFIG_FILE } from '../config/load';
import { replayFault } from '../replay/fault';
import { openReplay } from '../replay/session';
import type { ReplayRequest } from '../replay/types';
import { allBugs } from '../report/suppressions';
import { formatReproducer } from '../report/text';
import { WitcherError } from '../support/errors';
import { completeId } from './bug-id';
import { formatFaultReplay } from './lanes-text';
import { formatReplay } from './replay-text';

interface ReplayOptions {
  dir?: string;
  target?: string;
  saveImage?: string;
  gdb?: boolean;
  shorten?: boolean;
}

function nearestConfig(folder: string): string | undefined {
  if (existsSync(path.join(folder, CONFIG_FILE))) return folder;
  return path.dirname(folder) === folder ? undefined : nearestConfig(path.dirname(folder));
}

/** A file is looked for from here, then as reports name it: from the folder of witcher.json. */
function parseRequest(what: string): ReplayRequest {
  const place = /^(.+?):(\d+)(?::\d+)?:?$/.exec(what);
  if (!place) return { bug: what };
  return { file: existsSync(place[1]) ? path.resolve(place[1]) : place[1], line: Number(place[2]) };
}

async function replayIn(
  directory: string,
  target: string,
  request: ReplayRequest,
  options: ReplayOptions,
  signal: AbortSignal,
): Promise<void> {
  const session = await openReplay(directory, target);
  try {
    const replay = await session.replay(request, signal);
    process.stdout.write(formatReplay(replay));
    if (options.shorten && 'bug' in request) {
      const reproducer = await session.reproduce(request.bug, Infinity, signal);
      process.stdout.write(['', 'Reproducer', ...formatReproducer(reproducer, directory), ''].join('\n'));
    }
    if (options.saveImage !== undefined) {
      await session.saveImage(replay.state, options.saveImage);
      process.stderr.write(`Saved the crash image as ${options.saveImage}\n`);
    }
    if (options.gdb) {
      const { program, args, cwd } = await session.debug(replay.state);
      spawnSync(program, args, { cwd, stdio: 'inherit' });
    }
    process.exitCode = replay.mismatch ? 1 : 0;
  } finally {
    session.close();
  }
}

async function showFault(
  directory: string,
  target: string,
  id: string,
  options: ReplayOptions,
  signal: AbortSignal,
): Promise<void> {
  if (options.gdb || options.shorten || options.saveImage !== undefined) {
    throw new WitcherError(
      'bad-usage',
      'a concurrency fault has no crash image',
      'Leave out --gdb, --shorten and --save-image.',
    );
  }
  process.stdout.write(formatFaultReplay(await replayFault(directory, target, id, signal)));
  process.exitCode = 1;
}

async function replay(what: string, options: ReplayOptions, signal: AbortSignal): Promise<void> {
  const request = parseRequest(what);
  if (options.shorten && 'file' in request) {
    throw new WitcherError('bad-usage', '--shorten needs a bug, not a line', "Give the bug's ID from the report.");
  }
  const besideFile =
    'file' in request && path.isAbsolute(request.file) ? nearestConfig(path.dirname(request.file)) : undefined;
  const directory = options.dir ?? nearestConfig(process.cwd()) ?? besideFile ?? '.';
  const checked = loadResults(directory)?.report.targets.filter(({ name }) => name === (options.target ?? name)) ?? [];
  if (checked.length === 0) {
    const subject = options.target === undefined ? path.resolve(directory) : `target "${options.target}"`;
    throw new WitcherError(
      'not-checked',
      `${subject} has not been checked yet`,
      'Run `witcher check` first, or name the checked folder with --dir.',
    );
  }
  const wanted = 'bug' in request ? completeId(request.bug, checked) : undefined;
  const racing = checked.find(({ concurrencyFaults }) => concurrencyFaults?.some(({ id }) => id === wanted));
  if (wanted && racing) return showFault(directory, racing.name, wanted, options, signal);
  const owner = checked.find((target) => allBugs(target).some(({ id }) => id === wanted));
  const candidates = owner ? [owner] : checked;
  for (const target of candidates) {
    try {
      return await replayIn(directory, target.name, wanted ? { bug: wanted } : request, options, signal);
    } catch (error) {
      const mayBeElsewhere =
        error instanceof WitcherError && error.code === 'not-reached' && target !== candidates.at(-1);
      if (!mayBeElsewhere) throw error;
    }
  }
}

export function addReplay(program: Command, signal: AbortSignal): void {
  program
    .command('replay')
    .description('rerun a crash state of the last check, and show it')
    .argument(
      '<BUG-ID|FILE:LINE>',
      "a bug's or a concurrency fault's ID or its start, or any line that stored, flushed or fenced",
    )
    .option('--dir <dir>', 'the folder that was checked (default: the nearest with a witcher.json)')
    .option('--target <name>', 'the target, where several hold the line')
    .option('--save-image <file>', 'write the pool as the crash left it')
    .option('--shorten', "also save the bug's reproducer, however long that takes")
    .option('--gdb', 'start gdb on the crash image, stopped at the failing operation')
    .action((what: string, options: ReplayOptions) => replay(what, options, signal));
}
