// The one state of each configured target of a folder. Every view and message is derived from it.
import { isUnfinished } from '../engine/index';
import type { Failure, Mode, TargetStatus } from './protocol';
import type { CheckedTarget, Results } from './results';
import type { Revision } from './text/revision';

/** A failure with the text that its places refer to. */
export interface PlacedFailure {
  failure: Failure;
  revision: Revision;
}

/** How a check ended that saved nothing. */
export type Setback = { state: 'cancelled'; mode: Mode } | ({ state: 'failed' } & PlacedFailure);

export class TargetStates {
  /** Those of the last witcher.json that could be read. */
  configured: string[] | undefined;
  /** The running check, and the targets that it has yet to finish. */
  private running: { mode: Mode; queue: string[] } | undefined;
  /** Each holds only until `over` is replaced, by a check here or in a terminal. */
  private readonly setbacks = new Map<string, { setback: Setback; over: CheckedTarget | undefined }>();

  constructor(private readonly results: Results) {}

  get names(): string[] {
    return this.configured ?? this.results.targets.map(({ report }) => report.name);
  }

  /** The target that is being checked. */
  get current(): string | undefined {
    return this.running?.queue.at(0);
  }

  statusOf(name: string): TargetStatus {
    if (this.running?.queue.includes(name)) {
      return { state: 'running', mode: this.running.mode, waiting: name !== this.current };
    }
    const setback = this.setbackOf(name);
    if (setback?.state === 'failed') return { state: 'failed', failure: setback.failure };
    const checked = this.results.target(name);
    const partial = checked !== undefined && isUnfinished(checked.report);
    if (setback) return { ...setback, partial };
    if (!checked) return { state: 'not-checked' };
    if (partial) return { state: 'cancelled', mode: checked.report.mode, partial };
    const { revision } = checked;
    return revision.stale ? { state: 'stale', unsaved: revision.hasUnsavedEdits } : { state: 'checked' };
  }

  /** They last through the next check, as bugs do, so that squiggles do not flicker. */
  failures(): (PlacedFailure & { target: string })[] {
    return this.names.flatMap((target) => {
      const setback = this.setbackOf(target);
      return setback?.state === 'failed' ? [{ target, failure: setback.failure, revision: setback.revision }] : [];
    });
  }

  /** A message as it reads away from its target's row. */
  naming(target: string, message: string): string {
    return this.names.length > 1 ? `target "${target}": ${message}` : message;
  }

  begin(mode: Mode, queue: string[]): void {
    this.running = { mode, queue };
  }

  /** Without a setback, the target's saved results speak for it. */
  finish(name: string, setback?: Setback): void {
    if (this.running) this.running.queue = this.running.queue.filter((each) => each !== name);
    if (setback) this.setbacks.set(name, { setback, over: this.results.target(name) });
    else this.setbacks.delete(name);
  }

  /** The targets that the check did not finish are as they were before it. */
  end(): void {
    this.running = undefined;
  }

  configure(names: string[]): void {
    this.configured = names;
    for (const name of this.setbacks.keys()) if (!names.includes(name)) this.setbacks.delete(name);
  }

  private setbackOf(name: string): Setback | undefined {
    const known = this.setbacks.get(name);
    return known?.over === this.results.target(name) ? known?.setback : undefined;
  }
}
