// Temporary folders that stand for a user's project, and checking them.
import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { check, type CheckOptions, type TargetReport } from '../../../engine';
import { copyProject, lineOf, REPOSITORY } from './files';

export { lineOf, REPOSITORY };

/** An empty folder that is removed when the current test ends. */
export function temporaryFolder(): string {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'witcher-test-')));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** A temporary copy of a folder, without the work files of an earlier check. */
export function temporaryCopy(source: string): string {
  return copyProject(source, temporaryFolder());
}

export function writeFiles(folder: string, files: Record<string, string>): void {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
}

/** The text of a witcher.json with one target. */
export function configFor(target: object): string {
  return JSON.stringify({ targets: { program: target } }, null, 2);
}

/** Checks a project that has one target. */
export async function checkProject(directory: string, options: Partial<CheckOptions> = {}): Promise<TargetReport> {
  const report = await check({ ...options, directory });
  return report.targets[0];
}

/** A project that holds one of test/engine/programs and the files given. */
export function programProject(program: string, files: Record<string, string>): string {
  const folder = temporaryFolder();
  writeFiles(folder, { [program]: readFileSync(join(REPOSITORY, 'test/engine/programs', program), 'utf8'), ...files });
  return folder;
}
