// The bugs and details of one workspace folder: those that its checks saved, and those found since.
import { isDeepStrictEqual } from 'node:util';
import { loadResults, type TargetDetails } from '../engine/index';
import type { Bug, Place, TargetReport, UnreachedStore } from './protocol';
import type { Files } from './text/files';
import { Revision } from './text/revision';
import { Snapshots } from './text/snapshots';

export interface CheckedTarget {
  report: TargetReport;
  details: TargetDetails;
  revision: Revision;
}

export interface Finding {
  target: string;
  bug: Bug;
  /** The text that the bug's locations refer to. */
  revision: Revision;
}

const keyOf = ({ target, bug }: Finding): string => JSON.stringify([target, bug.id]);

export class Results {
  /** Each stays the same object until its target is checked again. */
  targets: CheckedTarget[] = [];
  /** The files from when the server's latest check began, in case they change before it ends. */
  captured: Revision | undefined;
  /** From a check that is running, or that did not finish. */
  private readonly streamed = new Map<string, Finding>();

  constructor(
    private readonly directory: string,
    private readonly files: Files,
  ) {}

  /** Reads what the last checks saved, whoever ran them, and says whether any of it is new. Targets that are not
   * `configured` any more are left out. */
  load(configured: string[] | undefined): boolean {
    const isConfigured = (name: string): boolean => configured?.includes(name) ?? true;
    for (const { target } of this.streamed.values()) if (!isConfigured(target)) this.dropStreamed(target);
    const saved = loadResults(this.directory);
    const reports = saved?.report.targets.filter(({ name }) => isConfigured(name)) ?? [];
    const allDetails = saved?.details ?? {};
    const known = reports.map((report) => this.targets.find((target) => isDeepStrictEqual(target.report, report)));
    if (
      isDeepStrictEqual(
        reports,
        this.targets.map(({ report }) => report),
      )
    )
      return false;

    const snapshots = new Snapshots(this.directory);
    this.targets = reports.map((report, position) => {
      const details = allDetails[report.name];
      const revision = new Revision(this.directory, this.files);
      for (const [file, hash] of Object.entries(details.inputs)) {
        revision.restore(file, snapshots.find(file, hash, this.captured?.capturedBytes(file)));
      }
      if (!known[position]) this.dropStreamed(report.name);
      return known[position] ?? { report, details, revision };
    });
    if (saved) snapshots.save();
    return true;
  }

  /** Forgets a target's streamed bugs, or only those of the check that read `revision`. */
  dropStreamed(target: string, revision?: Revision): void {
    for (const [key, finding] of this.streamed) {
      if (finding.target === target && finding.revision === (revision ?? finding.revision)) this.streamed.delete(key);
    }
  }

  isStreamed(finding: Finding): boolean {
    return this.streamed.get(keyOf(finding)) === finding;
  }

  clear(): void {
    this.targets = [];
    this.streamed.clear();
  }

  addStreamed(finding: Finding): void {
    this.streamed.set(keyOf(finding), finding);
  }

  target(name: string): CheckedTarget | undefined {
    return this.targets.find(({ report }) => report.name === name);
  }

  /** The stores that no target's workload ran. Each belongs to the first target that has it. */
  unreachedIn(target: CheckedTarget): UnreachedStore[] {
    const lineOf = ({ location }: { location: Place }): string => `${location.line}:${location.file}`;
    const unreached = ({ report }: CheckedTarget): UnreachedStore[] => report.coverage?.unreached ?? [];
    const others = this.targets.filter((other) => other !== target);
    const taken = new Set([
      ...others.flatMap(({ details }) => details.accesses.filter(({ kind }) => kind === 'store').map(lineOf)),
      ...this.targets.slice(0, this.targets.indexOf(target)).flatMap(unreached).map(lineOf),
    ]);
    return unreached(target).filter((store) => !taken.has(lineOf(store)));
  }

  /** Earlier bugs stay until a check finishes without them, so that squiggles do not flicker on each save. */
  findings(): Finding[] {
    const saved = this.targets.flatMap(({ report, revision }) =>
      report.bugs.map((bug) => ({ target: report.name, bug, revision })),
    );
    const findings = new Map(saved.map((finding) => [keyOf(finding), finding]));
    for (const [key, finding] of this.streamed) {
      // A saved bug has its images and its replay, so it gives way only to one that fits the code better.
      const known = findings.get(key);
      if (!known || (known.revision.stale && !finding.revision.stale)) findings.set(key, finding);
    }
    return [...findings.values()];
  }
}
