// The bugs and details of one workspace folder: those of its last finished check, and those found since.
import { loadResults, type TargetDetails } from '../engine/index';
import type { Bug, TargetReport } from './protocol';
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
  /** A new array whenever the saved results are new. */
  targets: CheckedTarget[] = [];
  /** From a check that is running, or that did not finish. */
  private readonly streamed = new Map<string, Finding>();
  private savedReport: string | undefined;

  constructor(
    private readonly directory: string,
    private readonly files: Files,
  ) {}

  /** Reads what the last check saved, whoever ran it. `captured` holds the files from when that check began. */
  load(captured?: Revision): void {
    const saved = loadResults(this.directory);
    const savedReport = JSON.stringify(saved?.report);
    if (savedReport === this.savedReport) return;

    const snapshots = new Snapshots(this.directory);
    const targets = saved?.report.targets.map((report) => {
      const details = saved.details[report.name];
      const revision = new Revision(this.directory, this.files);
      for (const [file, hash] of Object.entries(details.inputs)) {
        revision.restore(file, snapshots.find(file, hash, captured?.capturedBytes(file)));
      }
      return { report, details, revision };
    });
    if (saved) snapshots.save();
    this.savedReport = savedReport;
    this.targets = targets ?? [];
    this.streamed.clear();
  }

  clear(): void {
    this.savedReport = undefined;
    this.targets = [];
    this.streamed.clear();
  }

  addStreamed(finding: Finding): void {
    this.streamed.set(keyOf(finding), finding);
  }

  target(name: string): CheckedTarget | undefined {
    return this.targets.find(({ report }) => report.name === name);
  }

  /** Earlier bugs stay until a check finishes without them, so that squiggles do not flicker on each save. */
  findings(): Finding[] {
    const saved = this.targets.flatMap(({ report, revision }) =>
      report.bugs.map((bug) => ({ target: report.name, bug, revision })),
    );
    return [...new Map([...saved, ...this.streamed.values()].map((finding) => [keyOf(finding), finding])).values()];
  }
}
