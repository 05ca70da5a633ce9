// One workspace folder: its configuration, its results, and what stands in the way of a check.
import { existsSync } from 'node:fs';
import path from 'node:path';
import { URI } from 'vscode-uri';
import { CONFIG_FILE, findProblems, loadConfig } from '../engine/index';
import { toFailure } from './failures';
import { DEFAULT_SETTINGS, type Failure, type FolderStatus } from './protocol';
import { Results } from './results';
import { TargetStates, type PlacedFailure } from './target-states';
import type { Files } from './text/files';
import { Revision } from './text/revision';

export class Folder {
  readonly directory: string;
  readonly results: Results;
  readonly states: TargetStates;
  settings = DEFAULT_SETTINGS;
  checking: Extract<FolderStatus, { state: 'checking' }> | undefined;
  /** One that is no target's own. */
  checkFailure: PlacedFailure | undefined;
  machineProblem: Failure | undefined;
  private loadFailure: PlacedFailure | undefined;
  private sources: string[] = [];
  private namesCompilers = false;

  constructor(
    readonly uri: string,
    readonly name: string,
    private readonly files: Files,
  ) {
    this.directory = URI.parse(uri).fsPath;
    this.results = new Results(this.directory, files);
    this.states = new TargetStates(this.results);
  }

  get hasConfig(): boolean {
    return existsSync(path.join(this.directory, CONFIG_FILE));
  }

  get failure(): PlacedFailure | undefined {
    return this.loadFailure ?? this.checkFailure;
  }

  get status(): FolderStatus {
    if (this.checking) return this.checking;
    if (!this.hasConfig) return { state: 'no-config' };
    if (this.machineProblem) {
      const state = this.machineProblem.code === 'unsupported-platform' ? 'unsupported' : 'no-compiler';
      return { state, failure: this.machineProblem };
    }
    if (this.failure) return { state: 'failed', failure: this.failure.failure };
    const first = this.states.failures().at(0);
    if (first) {
      const { target, failure } = first;
      return { state: 'failed', failure: { ...failure, message: this.states.naming(target, failure.message) }, target };
    }
    return { state: this.results.targets.length > 0 ? 'checked' : 'not-checked' };
  }

  /** Reads witcher.json and the saved results again. */
  reload(): void {
    this.loadFailure = undefined;
    if (!this.hasConfig) {
      this.checkFailure = undefined;
      this.results.clear();
      this.states.configure([]);
      return;
    }
    this.tryToLoad(() => {
      const { targets } = loadConfig(this.directory);
      this.sources = targets.flatMap((target) => target.sources);
      this.namesCompilers = targets.every((target) => target.compiler !== undefined);
      this.states.configure(targets.map(({ name }) => name));
    });
    this.tryToLoad(() => {
      if (this.results.load(this.states.configured)) this.checkFailure = undefined;
    });
  }

  /** Asks the compiler for its version at most; runs none of the workspace's code. */
  async examineMachine(): Promise<void> {
    const problems = this.hasConfig ? await findProblems(this.settings.compiler || undefined) : [];
    // A compiler that witcher.json names is the workspace's code, so only a check tries it.
    const hasOwn = !this.settings.compiler && this.namesCompilers;
    const blocking = problems.find(
      ({ code }) => code === 'unsupported-platform' || (code === 'no-compiler' && !hasOwn),
    );
    this.machineProblem = blocking && toFailure(blocking);
  }

  /** Every file that is known to bear on a check, as it is on the disk now. */
  captureInputs(): Revision {
    const revision = new Revision(this.directory, this.files);
    const checked = this.results.targets.flatMap(({ details }) => Object.keys(details.inputs));
    const failures = [...(this.failure ? [this.failure] : []), ...this.states.failures()];
    const atFault = failures.flatMap(({ failure }) => failure.places.map(({ place }) => place.file));
    for (const file of [CONFIG_FILE, ...this.sources, ...checked, ...atFault]) revision.capture(file);
    return revision;
  }

  private tryToLoad(load: () => void): void {
    try {
      load();
    } catch (error) {
      this.loadFailure ??= { failure: toFailure(error), revision: new Revision(this.directory, this.files) };
    }
  }
}
