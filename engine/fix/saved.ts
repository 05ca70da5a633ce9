// The last result of `witcher fix`, in .witcher/fixes.json, so that `--write` applies the very diff that was shown.
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { version } from '../../package.json';
import { WorkFolder } from '../check/work-folder';
import { loadConfig, selectTargets } from '../config/load';
import { digest, displayPath, sha256, writeAtomically } from '../support/files';
import { lastCheck } from './fix';
import type { Fixes, FixOptions } from './types';
import { changedInputs, hashOf } from './write';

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

  /** The sources that an earlier check or search read, none of them as they are now. Only a search can tell which of
   * them need a fix. */
  changedSources(): string[] {
    const config = loadConfig(this.options.directory);
    const { directory } = config;
    const targets = selectTargets(config, this.options.target);
    const workloads = targets.flatMap(({ workload }) => (workload.file ? [displayPath(directory, workload.file)] : []));
    const details = lastCheck(directory)?.details;
    const read = [...targets.map(({ name }) => details?.[name]?.inputs), this.saved?.seen].flatMap((inputs) =>
      Object.keys(inputs ?? {}),
    );
    const sources = [...new Set(read)].filter((file) => !file.endsWith('.json') && !workloads.includes(file));
    return this.unseen(
      directory,
      sources.map((file) => [file, hashOf(directory, file)]),
    );
  }

  /** The same among the files to be fixed, as the search read them. */
  changedSinceSeen({ directory, changes }: Fixes): string[] {
    return this.unseen(
      directory,
      changes.map(({ file, before }) => [file, sha256(Buffer.from(before, 'latin1'))]),
    );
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

  private unseen(directory: string, files: [file: string, hash: string | undefined][]): string[] {
    const checked = Object.values(lastCheck(directory)?.details ?? {}).map(({ inputs }) => inputs);
    return files.flatMap(([file, hash]) => {
      const hashes = [...checked, this.saved?.seen ?? {}].flatMap((inputs) => inputs[file] ?? []);
      return hash !== undefined && hashes.length > 0 && !hashes.includes(hash) ? [file] : [];
    });
  }
}
