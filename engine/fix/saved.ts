// The last result of `witcher fix`, in .witcher/fixes.json, so that `--write` applies the very diff that was shown.
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { version } from '../../package.json';
import { WorkFolder } from '../check/work-folder';
import { loadConfig } from '../config/load';
import { digest, sha256, writeAtomically } from '../support/files';
import { lastCheck } from './fix';
import type { Fixes, FixOptions } from './types';
import { changedInputs } from './write';

interface Saved {
  key: string;
  fixes: Fixes;
  /** The hashes of the files as that run left them. */
  seen: Record<string, string>;
}

/** A new source can match a pattern with no change to any file that was read. */
function keyOf({ directory, target, mode, model, operations, seed, compiler, bug }: FixOptions): string {
  const sources = loadConfig(directory).targets.map((each) => each.sources);
  return digest(version, sources, target, mode, model, operations, seed, compiler ?? process.env.WITCHER_CLANG, bug);
}

export class SavedFixes {
  private readonly work: WorkFolder;
  private readonly file: string;
  private readonly key: string;
  private readonly saved: Saved | undefined;

  constructor(private readonly options: FixOptions) {
    this.key = keyOf(options);
    this.work = new WorkFolder(options.directory);
    this.file = path.join(this.work.root, 'fixes.json');
    try {
      const { checksum, ...saved } = JSON.parse(readFileSync(this.file, 'utf8')) as Saved & { checksum: string };
      this.saved = checksum === digest(saved) ? saved : undefined;
    } catch {
      // There is none, or it is damaged, and the search runs again.
    }
  }

  /** The saved fixes, if they were found with the same options and for the files as they are. */
  current(): Fixes | undefined {
    const { key, fixes } = this.saved ?? {};
    const isHere = fixes?.directory === loadConfig(this.options.directory).directory;
    return fixes && isHere && key === this.key && changedInputs(fixes).length === 0 ? fixes : undefined;
  }

  /** The files to be fixed that an earlier check or search read, none of them as they are now. */
  changedSinceSeen({ directory, changes }: Fixes): string[] {
    const checked = Object.values(lastCheck(directory)?.details ?? {}).map(({ inputs }) => inputs);
    return changes.flatMap(({ file, before }) => {
      const hashes = [...checked, this.saved?.seen ?? {}].flatMap((inputs) => inputs[file] ?? []);
      return hashes.length > 0 && !hashes.includes(sha256(Buffer.from(before, 'latin1'))) ? [file] : [];
    });
  }

  save(fixes: Fixes, { written }: { written: boolean }): void {
    const after = fixes.changes.map(({ file, after }) => [file, sha256(Buffer.from(after, 'latin1'))] as const);
    const saved: Saved = {
      key: this.key,
      fixes,
      seen: { ...fixes.inputs, ...Object.fromEntries(written ? after : []) },
    };
    this.work.create();
    writeAtomically(this.file, JSON.stringify({ ...saved, checksum: digest(saved) }));
  }
}
