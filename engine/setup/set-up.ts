// Sets a folder up for checking. It only ever adds files.
import { lstatSync, mkdirSync, rmdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { CONFIG_FILE } from '../config/load';
import { systemCode, WitcherError } from '../support/errors';
import { planSetup } from './plan';
import { Project } from './project';
import type { Setup } from './types';

export interface SetupOptions {
  /** The store to set up, by its name or file, if not the likeliest. */
  store?: string;
  /** Only says what would be written. */
  dryRun?: boolean;
}

/** A link that leads nowhere counts too. */
function exists(file: string): boolean {
  return lstatSync(file, { throwIfNoEntry: false }) !== undefined;
}

/** Writes all the files or none. */
function write(directory: string, { files }: Setup): void {
  const undo: (() => void)[] = [];
  try {
    for (const { path: name, text } of files) {
      const file = path.join(directory, name);
      if (mkdirSync(path.dirname(file), { recursive: true })) undo.unshift(() => rmdirSync(path.dirname(file)));
      writeFileSync(file, '', { flag: 'wx' });
      undo.unshift(() => rmSync(file));
      writeFileSync(file, text);
    }
  } catch (error) {
    for (const step of undo) step();
    const code = systemCode(error);
    if (!code) throw error;
    throw new WitcherError(
      'machine',
      `cannot write to ${directory} (${code})`,
      'Make the folder writable, or print the files with --dry-run.',
    );
  }
}

export async function setUp(folder: string, { store, dryRun }: SetupOptions = {}): Promise<Setup> {
  const directory = path.resolve(folder);
  if (!exists(directory) || !statSync(directory, { throwIfNoEntry: false })?.isDirectory()) {
    throw new WitcherError('bad-usage', `${directory} is not a folder`, 'Give the folder of your program.');
  }
  if (!dryRun && exists(path.join(directory, CONFIG_FILE))) {
    const advice = 'Run `witcher check`, or see what would be written with `witcher init --dry-run`.';
    throw new WitcherError('bad-usage', `${directory} has a ${CONFIG_FILE} already, and nothing was changed`, advice);
  }
  const project = await Project.open(directory);
  try {
    const name = path.basename(directory) || 'program';
    const setup = planSetup(project, { name, store, exists: (each) => exists(path.join(directory, each)) });
    if (!dryRun) write(directory, setup);
    return setup;
  } finally {
    project.dispose();
  }
}
