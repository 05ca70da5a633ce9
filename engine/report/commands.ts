// The commands that a report suggests. `folder` holds witcher.json, and is named as from the user's current folder.
import path from 'node:path';
import { quoteForShell } from '../instrument/words';
import type { Reproducer } from './types';

const isCurrent = (folder: string): boolean => path.resolve(folder) === process.cwd();

const quotePath = (file: string): string => quoteForShell(file.startsWith('-') ? `./${file}` : file);

export function replayCommand(id: string, folder: string): string {
  return `witcher replay ${id}${isCurrent(folder) ? '' : ` --dir ${quotePath(folder)}`}`;
}

/** Its `command` is for the folder of witcher.json. */
export function reproducerCommand({ command, file }: Reproducer, folder: string): string {
  if (isCurrent(folder)) return command;
  const workload = path.isAbsolute(file) ? file : path.join(folder, file);
  return command.replace(
    `--workload ${quoteForShell(file)}`,
    () => `${quotePath(folder)} --workload ${quotePath(workload)}`,
  );
}
