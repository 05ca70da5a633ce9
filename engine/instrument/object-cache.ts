// Object files, kept under a name that covers all that went into them.
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, utimesSync } from 'node:fs';
import path from 'node:path';
import { sha256, temporaryName, writeAtomically } from '../support/files';

const KEEP_UNUSED_MS = 24 * 60 * 60 * 1000;
/** Leaves room in a file name for the key and the suffixes. */
const LONGEST_NAME = 64;

function isIntact(object: string): boolean {
  const checksum = `${object}.sha256`;
  return existsSync(object) && existsSync(checksum) && readFileSync(checksum, 'utf8') === sha256(readFileSync(object));
}

export class ObjectCache {
  constructor(private readonly folder: string) {
    mkdirSync(folder, { recursive: true });
  }

  /** The object for `source` under `key`. If it is missing or damaged, `make` writes it to the path given. */
  async get(source: string, key: string, make: (output: string) => Promise<void>): Promise<string> {
    const object = path.join(this.folder, `${path.basename(source).slice(-LONGEST_NAME)}-${key}.o`);
    if (isIntact(object)) {
      for (const file of [object, `${object}.sha256`]) utimesSync(file, new Date(), new Date());
      return object;
    }
    const temporary = temporaryName(object);
    try {
      await make(temporary);
      writeAtomically(`${object}.sha256`, sha256(readFileSync(temporary)));
      renameSync(temporary, object);
    } finally {
      rmSync(temporary, { force: true });
    }
    return object;
  }

  dropUnused(): void {
    for (const name of readdirSync(this.folder)) {
      const file = path.join(this.folder, name);
      const lastUsed = statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? Infinity;
      if (lastUsed < Date.now() - KEEP_UNUSED_MS) rmSync(file, { force: true });
    }
  }
}
