// A folder that stands for the file system's root, so that relative paths mean in it what they mean outside.
import {
  chmodSync,
  constants,
  copyFileSync,
  existsSync,
  lstatSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  realpathSync,
  rmSync,
  symlinkSync,
  unlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { systemCode, WitcherError } from '../../support/errors';
import { isBelow } from '../../support/paths';
import { isRunning, processTag } from '../../support/processes';

const PREFIX = 'witcher-fix-';
const NOT_COPIED = new Set(['.witcher', '.git', '.hg', '.svn', 'node_modules']);
const MAX_COPIED_BYTES = 4 * 2 ** 30;
const MAX_RELOCATED_BYTES = 16 * 2 ** 20;
const SOURCE = /\.(?:[chi]|cc|cp|[chit]pp|[ch]xx|[ch]\+\+|[CH]|hh|inc|inl|tcc|wops)$/;

/** What cannot be read is left out: a build could not have read it either. */
function ifReadable<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (['EACCES', 'ENOENT', 'ELOOP'].includes(systemCode(error) ?? '')) return undefined;
    throw error;
  }
}

function createRoot(): string {
  const parent = realpathSync(tmpdir());
  for (const name of readdirSync(parent)) {
    // A search that was killed could not tidy up after itself.
    if (name.startsWith(PREFIX) && !isRunning(name.slice(PREFIX.length)))
      ifReadable(() => rmSync(path.join(parent, name), { recursive: true, force: true }));
  }
  return mkdtempSync(path.join(parent, `${PREFIX}${processTag()}-`));
}

export class Mirror {
  readonly root = createRoot();
  /** The paths that are the mirror's own, and no link to the user's. */
  private readonly own = new Set<string>();
  private copiedBytes = 0;

  pathOf(original: string): string {
    return path.join(this.root, original);
  }

  originalOf(copy: string): string | undefined {
    return isBelow(this.root, copy) ? copy.slice(this.root.length) || '/' : undefined;
  }

  /**
   * Makes a file or a folder the mirror's own. All else in the folders on the way is a link to the original, which
   * suits a compiler, since it only reads.
   */
  adopt(original: string): void {
    if (this.own.has(original)) return;
    const parent = path.dirname(original);
    if (parent !== original) this.adopt(parent);
    const [real, copy] = [realpathSync(original), this.pathOf(original)];
    this.own.add(original);
    if (real !== original) {
      this.adopt(real);
      // Below a link, the mirror's folder is already that of the real path.
      if (realpathSync(parent) !== parent) return this.adopt(path.join(realpathSync(parent), path.basename(original)));
    }
    if (lstatSync(copy, { throwIfNoEntry: false })?.isSymbolicLink()) unlinkSync(copy);
    if (real !== original) return symlinkSync(this.pathOf(real), copy);
    if (!lstatSync(original).isDirectory()) return writeFileSync(copy, readFileSync(original));
    mkdirSync(copy, { recursive: true });
    for (const name of ifReadable(() => readdirSync(original)) ?? []) {
      const entry = path.join(original, name);
      if (name !== '.witcher' && entry !== this.root) symlinkSync(entry, path.join(copy, name));
    }
  }

  /** Copies whole folders, for a build that may write anywhere in them. No link in the copy leads out of the mirror. */
  copyTrees(trees: string[]): void {
    const paths = trees.map((tree) =>
      Buffer.from(tree)
        .toString('latin1')
        .replace(/[$()*+.?[\\\]^{|}]/g, '\\$&'),
    );
    const mention = new RegExp(String.raw`(?<=^|[^\w./-]|-[A-Za-z]+)(?:${paths.join('|')})(?![\w.-])`, 'g');
    for (const tree of trees) {
      mkdirSync(path.dirname(this.pathOf(tree)), { recursive: true });
      this.copyEntry(tree, trees, mention);
    }
  }

  /** Refuses a path that would lead through a link to the user's file. */
  write(original: string, bytes: Buffer | string): void {
    const copy = this.pathOf(original);
    if (!isBelow(this.root, realpathSync(path.dirname(copy)))) throw new Error(`${copy} is not in the copy`);
    rmSync(copy, { force: true });
    writeFileSync(copy, bytes);
  }

  dispose(): void {
    rmSync(this.root, { recursive: true, force: true, maxRetries: 3 });
  }

  private copyEntry(original: string, trees: string[], mention: RegExp): void {
    const status = ifReadable(() => lstatSync(original));
    const copy = this.pathOf(original);
    if (status?.isDirectory()) {
      mkdirSync(copy, { recursive: true });
      for (const name of ifReadable(() => readdirSync(original)) ?? []) {
        const entry = path.join(original, name);
        if (!NOT_COPIED.has(name) && entry !== this.root) this.copyEntry(entry, trees, mention);
      }
    } else if (status?.isSymbolicLink()) {
      const real =
        ifReadable(() => realpathSync(original)) ?? path.resolve(path.dirname(original), readlinkSync(original));
      if (trees.some((tree) => isBelow(tree, real))) symlinkSync(this.pathOf(real), copy);
      else if (existsSync(real) && lstatSync(real).isFile()) this.copyFile(real, copy, mention);
      else if (existsSync(real)) mkdirSync(copy);
    } else if (status?.isFile()) {
      this.copyFile(original, copy, mention);
    }
  }

  /** A configured build folder names the project by its absolute path, and would build the original. */
  private copyFile(original: string, copy: string, mention: RegExp): void {
    const { size, mode, atime, mtime } = lstatSync(original);
    this.copiedBytes += size;
    if (this.copiedBytes > MAX_COPIED_BYTES) {
      const message = `the project is too large to copy: with ${original} it passes ${MAX_COPIED_BYTES / 2 ** 30} GiB`;
      throw new WitcherError(
        'limit',
        message,
        'Move pools and other data out of it, or list "sources" in place of "build".',
      );
    }
    ifReadable(() => {
      const text = size <= MAX_RELOCATED_BYTES && !SOURCE.test(original) ? readFileSync(original, 'latin1') : '\0';
      const root = Buffer.from(this.root).toString('latin1');
      if (text.includes('\0')) copyFileSync(original, copy, constants.COPYFILE_FICLONE);
      else
        writeFileSync(
          copy,
          text.replace(mention, (found) => root + found),
          'latin1',
        );
      chmodSync(copy, mode | 0o200);
      utimesSync(copy, atime, mtime);
    });
  }
}
