// The repository's files, for tests, the benchmark and the screenshots alike. It does not import vitest.
import { cpSync, readFileSync } from 'node:fs';
import { basename, resolve } from 'node:path';

export const REPOSITORY = resolve(__dirname, '../../..');

/** Copies a folder, given from the repository's root or in full, without the work files of an earlier check. */
export function copyProject(source: string, copy: string): string {
  cpSync(resolve(REPOSITORY, source), copy, { recursive: true, filter: (path) => basename(path) !== '.witcher' });
  return copy;
}

/** The number, from 1, of the first line of a file that holds `text`. */
export function lineOf(file: string, text: string): number {
  const lines = readFileSync(file, 'utf8').split('\n');
  const index = lines.findIndex((line) => line.includes(text));
  if (index < 0) throw new Error(`${file} has no line with "${text}"`);
  return index + 1;
}
