// An example that several tests of the command line share, so that it is compiled once.
import { cpSync, mkdtempSync, realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { REPOSITORY } from './project';

export const CLI = join(REPOSITORY, 'dist/cli.js');

/** The copy outlasts a test: the caller removes it. */
export function copyExample(name: string): string {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'witcher-test-')));
  cpSync(join(REPOSITORY, 'examples', name), folder, {
    recursive: true,
    filter: (path) => basename(path) !== '.witcher',
  });
  return folder;
}
