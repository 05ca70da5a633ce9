// Temporary folders for the editor to open.
import * as fs from 'node:fs';
import * as os from 'node:os';
import * as path from 'node:path';
import { applyEdits, modify } from 'jsonc-parser';
import { copyProject } from '../../engine/support/files';

export const SHORT_WORKLOAD = 60;

export class Scratch {
  readonly directory = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'witcher-workspace-')));

  /** Copies a folder of the repository, without the results of any check made there, and returns the copy's path. */
  copy(folder: string): string {
    return copyProject(folder, path.join(this.directory, path.basename(folder)));
  }

  /** The hash-table example, with a workload just long enough to show its bugs. */
  copyShortExample(): string {
    const folder = this.copy('examples/hash-table');
    const config = path.join(folder, 'witcher.json');
    const text = fs.readFileSync(config, 'utf8');
    const edits = modify(text, ['targets', 'hash-table', 'workload', 'operations'], SHORT_WORKLOAD, {});
    fs.writeFileSync(config, applyEdits(text, edits));
    return folder;
  }

  write(file: string, text: string, mode = 0o644): string {
    const absolute = path.resolve(this.directory, file);
    fs.mkdirSync(path.dirname(absolute), { recursive: true });
    fs.writeFileSync(absolute, text, { mode });
    return absolute;
  }

  remove(): void {
    fs.rmSync(this.directory, { recursive: true, force: true, maxRetries: 5 });
  }
}
