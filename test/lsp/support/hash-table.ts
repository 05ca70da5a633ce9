// Copies of the hash-table example for an editor to work on, and the places of its two bugs.
import { chmodSync, existsSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { copyProject } from '../../engine/support/files';
import { ROOT } from './editor';

export const TARGET = 'hash-table';
/** The store that persists in the ordering bug, and the one in the atomicity bug. */
export const PUBLISH = 'bucket->valid[slot] = 1';
export const RETIRE = 'bucket->valid[old_slot] = 0';

export const FIXED_TABLE = readFileSync(path.join(ROOT, 'examples/hash-table-fixed/src/table.c'), 'utf8');

const SHORT_WORKLOAD = { operations: 200 };

export class HashTable {
  private readonly parent = realpathSync(mkdtempSync(path.join(tmpdir(), 'witcher-lsp-')));
  readonly directory: string;
  readonly table: string;
  readonly config: string;

  constructor(name = 'table') {
    this.directory = path.join(this.parent, name);
    this.table = this.path('src/table.c');
    this.config = this.path('witcher.json');
    copyProject('examples/hash-table', this.directory);
  }

  path(file: string) {
    return path.resolve(this.directory, file);
  }

  /** Writes a witcher.json with these targets, each the example with a short workload unless it says otherwise. */
  configure(targets: Record<string, object> = { [TARGET]: {} }) {
    const base = { sources: ['src/*.c', 'test/driver.c'], compileFlags: ['-Isrc', '-mclwb'], workload: SHORT_WORKLOAD };
    const entries = Object.entries(targets).map(([name, settings]) => [name, { ...base, ...settings }]);
    writeFileSync(this.config, JSON.stringify({ targets: Object.fromEntries(entries) }, null, 2));
    return this;
  }

  rewrite(file: string, change: (text: string) => string) {
    writeFileSync(this.path(file), change(readFileSync(this.path(file), 'utf8')));
    return this;
  }

  /** A clang that waits, while the gate is shut, before it compiles anything with `flag`. It holds a check still. */
  gate(flag = '-mclwb') {
    const compiler = path.join(this.parent, 'clang');
    const [shut, reached] = [`${compiler}.shut`, `${compiler}.reached`];
    const wait = `touch "$0.reached"; while [ -e "$0.shut" ]; do sleep 0.05; done`;
    writeFileSync(compiler, `#!/bin/sh\ncase " $* " in *" ${flag} "*) ${wait};; esac\nexec clang "$@"\n`);
    chmodSync(compiler, 0o755);
    return {
      compiler,
      shut() {
        rmSync(reached, { force: true });
        writeFileSync(shut, '');
      },
      open: () => rmSync(shut),
      reached: () => existsSync(reached),
    };
  }

  remove() {
    rmSync(this.parent, { recursive: true, force: true });
  }
}
