// The programs that the benchmark checks, each as a fresh copy.
import { cpSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join, resolve } from 'node:path';
import { layOutMap, MAPS } from '../engine/support/pmdk-maps';

export const REPOSITORY = resolve(__dirname, '../..');
export const BUGGY = ['hash-table', 'log-store', 'tx-tree'];
export const PROGRAMS = [...BUGGY, 'ctree_map'];

export async function withProject<T>(name: string, use: (directory: string) => Promise<T>): Promise<T> {
  const directory = realpathSync(mkdtempSync(join(tmpdir(), 'witcher-bench-')));
  try {
    const map = MAPS.find((each) => each.name === name);
    if (map) layOutMap(map, directory, { operations: 2000 });
    else
      cpSync(join(REPOSITORY, 'examples', name), directory, {
        recursive: true,
        filter: (path) => basename(path) !== '.witcher',
      });
    return await use(directory);
  } finally {
    rmSync(directory, { recursive: true, force: true });
  }
}

export function replaceIn(file: string, text: string, replacement: string): void {
  const contents = readFileSync(file, 'utf8');
  if (!contents.includes(text)) throw new Error(`${file} does not hold "${text}"`);
  writeFileSync(file, contents.replace(text, replacement));
}
