// The programs that the benchmark checks, each as a fresh copy.
import { mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { copyProject } from '../engine/support/files';
import { layOutMap, MAPS } from '../engine/support/pmdk-maps';

export const BUGGY = ['hash-table', 'log-store', 'tx-tree'];
export const PROGRAMS = [...BUGGY, 'ctree_map'];

export async function withProject<T>(name: string, use: (directory: string) => Promise<T>): Promise<T> {
  const directory = realpathSync(mkdtempSync(join(tmpdir(), 'witcher-bench-')));
  try {
    const map = MAPS.find((each) => each.name === name);
    if (map) layOutMap(map, directory, { operations: 2000 });
    else copyProject(`examples/${name}`, directory);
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
