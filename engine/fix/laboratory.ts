// Builds and checks the copy with a set of edits, and makes the edits that may cure what it finds.
import { isDeepStrictEqual } from 'node:util';
import type { Parser } from 'web-tree-sitter';
import { check } from '../check/check';
import { restoreOpenings } from '../check/openings';
import { WorkFolder } from '../check/work-folder';
import { isCode, type Target } from '../config/load';
import type { Mode } from '../config/schema';
import { CrashSpace } from '../crash/image';
import { loneDepth } from '../report/frames';
import { Locator } from '../report/locator';
import { allBugs } from '../report/suppressions';
import type { Access, Bug, TargetReport } from '../report/types';
import { CodeFile } from '../source/code-file';
import { withoutComments } from '../source/preprocess';
import { SourceIndex } from '../source/source-index';
import { SourceText } from '../source/source-text';
import { getOrCreate } from '../support/collections';
import { systemCode, WitcherError, type ErrorCode } from '../support/errors';
import { sha256 } from '../support/files';
import { Program } from '../trace/program';
import { readRecording } from '../trace/recorder';
import type { ProjectCopy } from './copy/project-copy';
import { Draft, originOf, type Line } from './draft';
import type { Candidate } from './edits/candidate';
import { candidatesFor, isDesignFault, mayHaveFix } from './edits/candidates';
import { MENTIONS_PERSISTENCE, Vocabulary } from './edits/vocabulary';
import { Evidence, stackOf } from './evidence';
import type { Bench, Edit, Failure, Sighting, Trial } from './search-types';
import type { FixOptions } from './types';

/** These say that the edits are wrong. Any other error is the machine's or the user's, and ends the search. */
const REJECTIONS: ErrorCode[] = [
  'compile-error',
  'link-error',
  'program-failed',
  'nondeterministic',
  'restart-differs',
  'no-nvm',
  'no-output',
];

/** One target's last check in the copy. */
interface Checked {
  report: TargetReport;
  inputs: Record<string, string>;
  outputs: string[];
}

export class Laboratory implements Bench {
  /** By the real path of the user's file. */
  readonly drafts = new Map<string, Draft>();
  /** The first check of each target, of the code as it is. */
  readonly baselines = new Map<string, Checked>();
  trials = -1;
  private readonly latest = new Map<string, Checked>();
  private readonly vocabularies = new Map<string, Vocabulary>();
  private readonly lineIds = new Map<Line, number>();
  /** The edits made so far, by the lines that they lead to, so that two bugs with one cure share it. */
  private readonly edits = new Map<string, Edit>();
  private active: Edit[] = [];

  constructor(
    private readonly copy: ProjectCopy,
    private readonly targets: Target[],
    private readonly parser: Parser,
    private readonly options: FixOptions,
  ) {}

  async run(edits: Edit[], mode: Mode): Promise<Trial | Failure> {
    this.active = edits;
    for (const [file, draft] of this.drafts) this.copy.write(file, draft.render(this.linesOf(draft)));
    this.trials++;
    this.options.onEvent?.({ type: 'trial', number: this.trials, edits: edits.map(({ title }) => title) });
    const checks: Checked[] = [];
    for (const { name } of this.targets) {
      const checked = await this.check(name, mode);
      if ('reason' in checked) return checked;
      checks.push(checked);
    }
    const reports = checks.map(({ report }) => report);
    return {
      sightings: reports.flatMap((report) => allBugs(report).map((bug) => this.sight(report, bug))),
      complete: reports.every(({ complete }) => complete),
      images: reports.reduce((sum, { stats }) => sum + stats.crashImages, 0),
    };
  }

  /** The sightings are of the last trial. */
  async propose(sightings: Sighting[]): Promise<Map<Sighting, Edit[]>> {
    const proposals = new Map<Sighting, Edit[]>();
    const sources = await SourceIndex.create();
    const files = new Map<string, CodeFile>();
    const parsed = (path: string, bytes: () => Buffer): CodeFile =>
      getOrCreate(files, path, () => new CodeFile(this.parser, path, bytes()));
    const fileOf = ({ file }: { file: string }): CodeFile | undefined => {
      const path = this.draftOf(file)?.path;
      return path === undefined ? undefined : parsed(path, () => this.copy.read(file));
    };
    try {
      for (const { name } of this.targets) {
        const own = sightings.filter(({ target, bug }) => target === name && mayHaveFix(bug));
        if (own.length === 0) continue;
        const evidence = this.evidenceOf(name, sources);
        const vocabulary = getOrCreate(this.vocabularies, name, () => this.learn(name, evidence, parsed));
        for (const sighting of own) {
          const candidates = candidatesFor({ vocabulary, fileOf }, evidence, sighting.bug);
          proposals.set(
            sighting,
            candidates.map((candidate) => this.editOf(candidate)),
          );
        }
      }
      return proposals;
    } finally {
      for (const file of files.values()) file.dispose();
      sources.dispose();
    }
  }

  linesOf(draft: Draft, edits = this.active): Line[] {
    return draft.linesWith(edits.flatMap(({ patches }) => patches));
  }

  /** The line of the last trial's text at a place of its report. */
  private lineAt({ file, line }: { file: string; line: number }, edits = this.active): Line | undefined {
    const draft = this.draftOf(file)?.draft;
    return draft && this.linesOf(draft, edits)[line - 1];
  }

  private editOf({ texts, line, ...traits }: Candidate): Edit {
    const patches = [...this.drafts].flatMap(([path, draft]) => {
      const text = texts.get(path);
      return text === undefined ? [] : draft.patch(this.linesOf(draft), text);
    });
    const key = patches.map((patch) => patch.draft.signatureOf(patch, (each) => this.idOf(each))).join();
    const draft = this.drafts.get(traits.file);
    const shownAt = draft ? this.linesOf(draft)[line - 1].number : line;
    return getOrCreate(this.edits, key, () => ({ ...traits, line: shownAt, patches }));
  }

  private draftOf(file: string): { path: string; draft: Draft } | undefined {
    const path = this.copy.editable(file);
    if (path === undefined) return undefined;
    return { path, draft: getOrCreate(this.drafts, path, () => new Draft(this.copy.read(file))) };
  }

  private idOf(line: Line): number {
    return getOrCreate(this.lineIds, line, () => this.lineIds.size);
  }

  private hashOf(file: string): string | undefined {
    try {
      return sha256(this.copy.read(file));
    } catch (error) {
      // A build may remove a source that it generated.
      if (systemCode(error) === 'ENOENT') return undefined;
      throw error;
    }
  }

  private async check(target: string, mode: Mode): Promise<Checked | Failure> {
    const { directory } = this.copy;
    const [baseline, last] = [this.baselines.get(target), this.latest.get(target)];
    const isCurrent = ({ inputs }: Checked): boolean =>
      Object.entries(inputs).every(([file, hash]) => (this.hashOf(file) ?? hash) === hash);
    if (last?.report.mode === mode && isCurrent(last)) return last;

    const { bug: _bug, ...options } = this.options;
    let report: TargetReport;
    try {
      [report] = (await check({ ...options, directory, target, mode, unthreaded: true })).targets;
    } catch (error) {
      if (!baseline || !(error instanceof WitcherError) || !REJECTIONS.includes(error.code)) throw error;
      const reason = error.code.endsWith('-error') ? 'did not build' : 'broke the program';
      return { reason, lines: error.places.flatMap(({ place }) => this.lineAt(place) ?? []) };
    }
    const run = new WorkFolder(directory).lastRun(target);
    const saved = run.read('replay');
    const outputs = saved.unthreaded ?? saved.baseline.outputs;
    const checked = { report, inputs: run.read('result').details.inputs, outputs };
    this.latest.set(target, checked);
    if (!baseline) this.baselines.set(target, checked);
    const reason = baseline && this.objection(checked, baseline);
    if (reason) this.latest.delete(target);
    return reason ? { reason, lines: [] } : checked;
  }

  private objection({ report, inputs, outputs }: Checked, baseline: Checked): string | undefined {
    const isBuilt = Object.keys(baseline.inputs).every((file) => {
      const draft = this.drafts.get(this.copy.editable(file) ?? '');
      return !draft || inputs[file] === sha256(draft.render(this.linesOf(draft)));
    });
    if (!isBuilt) return 'was not compiled by the build';
    if (!isDeepStrictEqual(outputs, baseline.outputs)) return 'changed what the program prints';
    const faults = ({ concurrencyFaults = [] }: TargetReport): number => concurrencyFaults.length;
    if (faults(report) > faults(baseline.report)) return 'made a concurrency fault';
    // Each of these can hide a bug.
    const blind = ({ warnings }: TargetReport): number =>
      warnings.filter(({ kind }) => kind === 'unconfirmed' || kind?.startsWith('untraced')).length;
    return blind(report) > blind(baseline.report) ? 'left part of the program unchecked' : undefined;
  }

  private sight({ name: target, bugs }: TargetReport, bug: Bug): Sighting {
    const keyOf = (store: Access): string => {
      const frames = stackOf(store).slice(0, loneDepth(store));
      return frames
        .map((frame) => {
          const line = this.lineAt(frame);
          return line ? `${this.idOf(originOf(line))} ${frame.expression}` : `${frame.file}:${frame.line}`;
        })
        .join('<');
    };
    const [stores, edits] = [[...bug.persisted, ...bug.unpersisted], this.active];
    return {
      target,
      bug,
      isSuppressed: !bugs.includes(bug),
      isDesignFault: isDesignFault(bug),
      persisted: bug.persisted.map(keyOf),
      lost: bug.unpersisted.map(keyOf),
      lines: stores.flatMap(stackOf).flatMap((frame) => this.lineAt(frame) ?? []),
      numberOf: (place) => this.lineAt(place, edits)?.number ?? place.line,
    };
  }

  private evidenceOf(target: string, sources: SourceIndex): Evidence {
    const run = new WorkFolder(this.copy.directory).lastRun(target);
    const { model, descriptions, openings = [] } = run.read('replay');
    const space = new CrashSpace(readRecording(run.trace, new Program()), model);
    restoreOpenings(run, space, openings);
    const operations = new Map(space.recording.operations.map(({ steps }, number) => [number, steps]));
    for (const number of space.openings.keys()) operations.set(number, space.simulate(number).steps);
    return new Evidence(operations, new Locator(this.copy.directory, sources, descriptions), model);
  }

  private learn(
    target: string,
    evidence: Evidence,
    parsed: (path: string, bytes: () => Buffer) => CodeFile,
  ): Vocabulary {
    const names = Object.keys(this.baselines.get(target)?.inputs ?? {});
    const files = names
      .filter((name) => isCode(name) && this.hashOf(name))
      .map((name) => {
        const bytes = this.copy.read(name);
        const path = this.copy.editable(name) ?? this.copy.pathOf(name);
        return { path, bytes, text: withoutComments(new SourceText(bytes).text) };
      });
    return new Vocabulary(
      new Map(files.map(({ path, text }) => [path, text])),
      files.filter(({ text }) => MENTIONS_PERSISTENCE.test(text)).map(({ path, bytes }) => parsed(path, () => bytes)),
      evidence.storingFunctions(),
    );
  }
}
