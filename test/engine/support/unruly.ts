// A project around programs/unruly.c, and a look at what a check of it leaves behind.
import { cpSync, mkdirSync, mkdtempSync, readdirSync, readlinkSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect } from 'vitest';
import { REPOSITORY, writeFiles } from './project';

/** `sound` misbehaves with no crash, `careless` in the recovery from its one bug, and `careful` never. */
const WORKLOADS = {
  sound: 'put 1\nmisbehave\nput 2\nget\n',
  careless: 'put-carelessly 1\nget\n',
  careful: 'put 1\nget\n',
};

export type UnrulyTarget = keyof typeof WORKLOADS;

/** Lasts for the test file, so that the program is compiled once. */
export class UnrulyProject {
  readonly root = realpathSync(mkdtempSync(join(tmpdir(), 'witcher-test-')));
  readonly directory = join(this.root, 'project');
  readonly scratch = join(this.root, 'scratch');
  readonly report = join(this.directory, '.witcher/report.json');

  constructor() {
    mkdirSync(this.scratch);
    const targets: Record<string, object> = {};
    for (const [name, text] of Object.entries(WORKLOADS)) {
      writeFiles(this.directory, { [`${name}.wops`]: text });
      targets[name] = { sources: ['unruly.c'], compileFlags: ['-mclwb'], workload: { file: `${name}.wops` } };
    }
    writeFiles(this.directory, { 'witcher.json': JSON.stringify({ targets }) });
    cpSync(join(REPOSITORY, 'test/engine/programs/unruly.c'), join(this.directory, 'unruly.c'));
    cpSync(join(REPOSITORY, 'test/fixtures/support/fixture.h'), join(this.directory, 'fixture.h'));
    afterAll(() => rmSync(this.root, { recursive: true, force: true }));
  }

  /** The processes that run the project's program. */
  processes(): number[] {
    const runsIt = (pid: number): boolean => {
      try {
        return readlinkSync(`/proc/${pid}/exe`).startsWith(`${this.root}/`);
      } catch {
        return false;
      }
    };
    return readdirSync('/proc').map(Number).filter(runsIt);
  }

  /** A killed process takes a moment to leave the process table. */
  async expectNothingLeft(): Promise<void> {
    const left = (): unknown[] => [...this.processes(), ...readdirSync(this.scratch)];
    await expect.poll(left, { timeout: 60_000, interval: 20 }).toEqual([]);
    const files = readdirSync(this.directory, { recursive: true, encoding: 'utf8' });
    expect(files.filter((file) => /\b(?:core|pool)\b[.\d]*$|\.tmp$/.test(file))).toEqual([]);
  }
}
