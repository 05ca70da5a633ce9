// Copies of the checked files, so that results still follow edits that were saved before a restart.
import { mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { sha256 } from '../../engine/index';
import { readIfPresent } from './files';

export class Snapshots {
  private readonly folder: string;
  private readonly found = new Map<string, Buffer>();

  constructor(private readonly directory: string) {
    this.folder = path.join(directory, '.witcher', 'editor');
  }

  /** The bytes of `file` that have this hash: those captured when the check began, the disk's, or a copy. */
  find(file: string, hash: string, captured: Buffer | undefined): Buffer | undefined {
    const ifRight = (bytes: Buffer | undefined): Buffer | undefined =>
      bytes && sha256(bytes) === hash ? bytes : undefined;
    const bytes =
      ifRight(captured) ??
      ifRight(readIfPresent(path.resolve(this.directory, file))) ??
      ifRight(readIfPresent(path.join(this.folder, hash)));
    if (bytes) this.found.set(hash, bytes);
    return bytes;
  }

  /** Keeps copies of what `find` has found, and of nothing else. */
  save(): void {
    try {
      mkdirSync(this.folder, { recursive: true });
      const present = readdirSync(this.folder);
      for (const hash of present) if (!this.found.has(hash)) rmSync(path.join(this.folder, hash));
      for (const [hash, bytes] of this.found) {
        if (!present.includes(hash)) writeFileSync(path.join(this.folder, hash), bytes);
      }
    } catch {
      // In a read-only folder, results for a changed file come back stale and on their old lines.
    }
  }
}
