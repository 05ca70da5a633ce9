// Writes fixes into the user's files: all of them, or none.
import {
  accessSync,
  chmodSync,
  chownSync,
  constants,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import path from 'node:path';
import { asMachineFault, systemCode, WitcherError } from '../support/errors';
import { sha256, temporaryName } from '../support/files';
import type { Fixes } from './types';

export function hashOf(directory: string, file: string): string | undefined {
  try {
    return sha256(readFileSync(path.resolve(directory, file)));
  } catch (error) {
    if (systemCode(error)) return undefined;
    throw error;
  }
}

export function changedFilesError(files: string[], advice: string): WitcherError {
  const message = `${files.join(', ')} ${files.length > 1 ? 'have' : 'has'} changed since the check, so nothing was written`;
  return new WitcherError('not-checked', message, advice);
}

/** The fixes were tested with all of these files as they were, so a change in any of them voids the test. */
export function changedInputs({ directory, inputs, changes }: Fixes): string[] {
  const edited = changes.map(({ file, before }) => [file, sha256(Buffer.from(before, 'latin1'))]);
  const changed = [...Object.entries(inputs), ...edited].filter(([file, hash]) => hashOf(directory, file) !== hash);
  return [...new Set(changed.map(([file]) => file))];
}

/** Every new text is on the disk before the first takes its file's place, so a full disk loses nothing. */
export function writeFixes(fixes: Fixes): void {
  const staged: { file: string; temporary: string }[] = [];
  const requireUnchanged = (): void => {
    const changed = changedInputs(fixes);
    if (changed.length > 0) throw changedFilesError(changed, 'Run `witcher fix` again.');
  };
  if (fixes.changes.length === 0) return;
  try {
    requireUnchanged();
    for (const change of fixes.changes) {
      const file = realpathSync(path.resolve(fixes.directory, change.file));
      const { mode, uid, gid } = statSync(file);
      accessSync(file, constants.W_OK);
      const temporary = temporaryName(file);
      staged.push({ file, temporary });
      writeFileSync(temporary, change.after, { encoding: 'latin1', flush: true });
      if (process.getuid?.() === 0) chownSync(temporary, uid, gid);
      chmodSync(temporary, mode);
    }
    requireUnchanged();
    for (const { file, temporary } of staged) renameSync(temporary, file);
  } catch (error) {
    throw asMachineFault(error);
  } finally {
    for (const { temporary } of staged) rmSync(temporary, { force: true });
  }
}
