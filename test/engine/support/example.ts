// An example that several tests of the command line share, so that it is compiled once.
import { mkdtempSync, realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { copyProject, REPOSITORY } from './files';

export const CLI = join(REPOSITORY, 'dist/cli.js');

/** The copy outlasts a test: the caller removes it. */
export function copyExample(name: string): string {
  return copyProject(`examples/${name}`, realpathSync(mkdtempSync(join(tmpdir(), 'witcher-test-'))));
}
