// The .witcher folder: cached objects, and for each target the files of its last check.
//
//   report.json   the last results, as `--format json` prints them
//   last.json     which run folder holds each target's results
//   runs/NAME/    the executable, its traces and the results; sealed before last.json names it
//   *.lock/       see support/lock.ts
//   objects/      see object-cache.ts
import {
  accessSync,
  constants,
  existsSync,
  lstatSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import * as z from 'zod';
import type { Model } from '../config/schema';
import { phaseOf, type SavedOpening } from '../crash/opening';
import type { ImageSummary, TargetDetails } from '../report/details-types';
import type { Descriptions } from '../report/locator';
import { crashRefAt } from '../report/mismatch';
import { FORMAT_VERSION, type Report, type Symptom, type TargetReport } from '../report/types';
import { WitcherError } from '../support/errors';
import { digest, writeAtomically, writeDurably } from '../support/files';
import { withBriefLock } from '../support/lock';
import { isRunning, processTag } from '../support/processes';
import type { Executable } from '../trace/environment';
import type { Seating } from '../trace/seating';
import type { Baseline } from '../validate/judge';
import type { Line, Operation } from '../workload/wops';
import { isIntact, seal } from './seal';

/** The JSON files of a run folder. */
interface RunFiles {
  result: { report: TargetReport; details: TargetDetails };
  replay: {
    model: Model;
    operations: Operation[];
    baseline: Baseline;
    recoveries: number;
    /** For a workload that has groups, if the check was asked for them. */
    unthreaded?: string[];
    /** By the ID of a concurrency fault. */
    faults?: Record<string, Seating>;
    descriptions: Descriptions;
    /** An older check saved none. */
    openings?: SavedOpening[];
    /** What a reproducer needs. `lines` are left out where each is one operation. An older check saved none of it. */
    written?: { lines?: Line[]; seed: number; flags: string[] };
  };
  /** By cluster ID. */
  images: Record<string, [image: string, symptom: Symptom][]>;
}

const versioned = z.object({ formatVersion: z.number() });
/** Each run is a target and the name of its folder. */
const indexSchema = versioned.extend({ runs: z.array(z.tuple([z.string(), z.string().regex(/^[\w-]+$/)])) });

export function damagedResults(cause?: unknown): WitcherError {
  const error = new WitcherError('bad-report', 'the results of the last check are damaged or gone', 'Check again.');
  return Object.assign(error, { cause });
}

function readJson(file: string): unknown {
  try {
    return JSON.parse(readFileSync(file, 'utf8'));
  } catch (error) {
    throw damagedResults(error);
  }
}

export class RunFolder {
  readonly executable: Executable;
  readonly trace: string;

  constructor(readonly folder: string) {
    this.executable = { program: path.join(folder, 'program'), workload: path.join(folder, 'workload') };
    this.trace = path.join(folder, 'trace');
  }

  recoveryTrace(index: number): string {
    return path.join(this.folder, `recovery-${index}.trace`);
  }

  read<Name extends keyof RunFiles>(name: Name): RunFiles[Name] {
    if (!isIntact(this.folder, `${name}.json`)) throw damagedResults();
    return readJson(path.join(this.folder, `${name}.json`)) as RunFiles[Name];
  }

  write<Name extends keyof RunFiles>(name: Name, contents: RunFiles[Name]): void {
    writeFileSync(path.join(this.folder, `${name}.json`), JSON.stringify(contents));
  }

  requireIntact(): void {
    if (!isIntact(this.folder)) throw damagedResults();
  }

  remove(): void {
    rmSync(this.folder, { recursive: true, force: true });
  }
}

/** Undefined if it is damaged, or if another check in this folder has just replaced it. */
function reportOf(run: RunFolder): TargetReport | undefined {
  try {
    return run.read('result').report;
  } catch {
    return undefined;
  }
}

function isWritable(folder: string): boolean {
  try {
    accessSync(folder, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}

/** A read-only workspace keeps its work files in the temporary folder, under a name that only this user can own. */
function locate(directory: string): string {
  const usual = path.join(directory, '.witcher');
  if (isWritable(existsSync(usual) ? usual : directory) || !existsSync(directory)) return usual;
  const user = process.getuid?.();
  const spare = path.join(tmpdir(), `witcher-${user}-${digest(realpathSync(directory))}`);
  const owner = lstatSync(spare, { throwIfNoEntry: false })?.uid ?? user;
  if (owner === user) return spare;
  throw new WitcherError(
    'machine',
    `${directory} is read-only, and ${spare} belongs to another user`,
    'Set TMPDIR to a folder of your own.',
  );
}

export class WorkFolder {
  readonly root: string;

  constructor(directory: string) {
    this.root = locate(path.resolve(directory));
  }

  get objects(): string {
    return path.join(this.root, 'objects');
  }

  /** Makes the folder, if need be, and keeps it out of git. */
  create(): void {
    const ignore = path.join(this.root, '.gitignore');
    mkdirSync(this.root, { recursive: true });
    if (!existsSync(ignore)) writeAtomically(ignore, '*\n');
  }

  startRun(): RunFolder {
    this.create();
    const runs = path.join(this.root, 'runs');
    mkdirSync(runs, { recursive: true });
    // Liveness first: a check that ends in between has named its folder in the index by then.
    const ended = readdirSync(runs).filter((name) => !isRunning(name));
    const kept = new Set([...this.usableRuns().values()].map(({ folder }) => path.basename(folder)));
    for (const name of ended) if (!kept.has(name)) new RunFolder(path.join(runs, name)).remove();
    return new RunFolder(mkdtempSync(path.join(runs, `${processTag()}-`)));
  }

  /** Makes `run` the target's last check, and forgets targets that are no longer configured. */
  publish(target: string, run: RunFolder, configured: string[]): void {
    seal(run.folder);
    // Another check may be publishing its own target, and removing the run that this one is about to name.
    withBriefLock(path.join(this.root, 'publish.lock'), () => this.replaceRun(target, run, configured));
  }

  private replaceRun(target: string, run: RunFolder, configured: string[]): void {
    const previous = this.usableRuns();
    const runs = new Map([...previous, [target, run]]);
    const current = configured.flatMap((name): [string, RunFolder][] => {
      const each = runs.get(name);
      return each ? [[name, each]] : [];
    });
    const index: z.infer<typeof indexSchema> = {
      formatVersion: FORMAT_VERSION,
      runs: current.map(([name, { folder }]) => [name, path.basename(folder)]),
    };
    const report: Report = {
      formatVersion: FORMAT_VERSION,
      targets: current.flatMap(([, each]) => reportOf(each) ?? []),
    };
    // Editors watch the report, and then read the index.
    writeDurably(
      [path.join(this.root, 'last.json'), JSON.stringify(index)],
      [path.join(this.root, 'report.json'), `${JSON.stringify(report, undefined, 2)}\n`],
    );
    for (const old of previous.values()) if (!current.some(([, each]) => each === old)) old.remove();
  }

  lastRuns(): Map<string, RunFolder> {
    const file = path.join(this.root, 'last.json');
    if (!existsSync(file)) return new Map();
    const index = readJson(file);
    if ((versioned.safeParse(index).data?.formatVersion ?? 0) > FORMAT_VERSION) {
      throw new WitcherError(
        'bad-report',
        'the last check was made by a newer Witcher',
        'Upgrade Witcher, or check again.',
      );
    }
    const runs = indexSchema.safeParse(index).data?.runs;
    if (!runs) throw damagedResults();
    return new Map(runs.map(([target, name]) => [target, new RunFolder(path.join(this.root, 'runs', name))]));
  }

  lastRun(target: string): RunFolder {
    const run = this.lastRuns().get(target);
    if (run) return run;
    throw new WitcherError('not-checked', `target "${target}" has not been checked yet`, 'Run `witcher check` first.');
  }

  /** What is damaged is simply replaced by the next check. */
  private usableRuns(): Map<string, RunFolder> {
    try {
      return new Map([...this.lastRuns()].filter(([, run]) => reportOf(run)));
    } catch {
      return new Map();
    }
  }
}

/** A check that ends meanwhile removes the run that the index named a moment ago. */
function readResults(work: WorkFolder): RunFiles['result'][] {
  const runs = [...work.lastRuns().values()];
  try {
    return runs.map((run) => run.read('result'));
  } catch (error) {
    if (isDeepStrictEqual([...work.lastRuns().values()], runs)) throw error;
    return readResults(work);
  }
}

export function loadResults(directory: string): { report: Report; details: Record<string, TargetDetails> } | undefined {
  const results = readResults(new WorkFolder(directory));
  if (results.length === 0) return undefined;
  return {
    report: { formatVersion: FORMAT_VERSION, targets: results.map(({ report }) => report) },
    details: Object.fromEntries(results.map(({ report, details }) => [report.name, details])),
  };
}

let listed: { folder: string; images: RunFiles['images']; replay: RunFiles['replay'] } | undefined;

/** A page of a cluster's mismatching images, in the order of the workload. */
export function listImages(
  directory: string,
  target: string,
  cluster: string,
  offset: number,
  limit: number,
): ImageSummary[] {
  const run = new WorkFolder(directory).lastRun(target);
  if (listed?.folder !== run.folder)
    listed = { folder: run.folder, images: run.read('images'), replay: run.read('replay') };
  const { images, replay } = listed;
  return (Object.hasOwn(images, cluster) ? images[cluster] : [])
    .slice(offset, offset + limit)
    .map(([image, symptom]) => {
      const index = parseInt(image, 10);
      const opening = replay.openings?.find(({ number }) => number === index);
      const judged = opening?.after?.operation ?? opening?.through ?? index;
      return { image, symptom, ...crashRefAt(replay.operations, judged, opening && phaseOf(opening)) };
    });
}
