// Traces the program's creation and recoveries, and gives them to a crash space as openings.
import { rmSync } from 'node:fs';
import path from 'node:path';
import type { CrashImage, CrashSpace } from '../crash/image';
import { CREATION, LATE_CREATION, Openings, type SavedOpening } from '../crash/opening';
import { WitcherError } from '../support/errors';
import { readSettings } from '../trace/environment';
import { Event } from '../trace/format';
import { surveyOpening, type OpeningSurvey, type SurveyOptions } from '../trace/opening';
import { TraceReader } from '../trace/reader';
import { TRACING_SLOWDOWN, type PlainJudge } from '../validate/plain';
import type { RunFolder } from './work-folder';

const traceOf = (number: number): string => `opening${number}.trace`;

export class Reopener {
  private readonly openings: Openings;

  constructor(
    private readonly run: RunFolder,
    private readonly space: CrashSpace,
  ) {
    this.openings = new Openings(space, run.folder);
  }

  get saved(): SavedOpening[] {
    return [...this.openings.saved.values()];
  }

  /** Adds the openings that a check saved. */
  restore(saved: SavedOpening[]): void {
    const start = saved.some(({ after }) => !after) ? this.surveyCreation()?.start : undefined;
    for (const each of saved) this.openings.add({ ...each, start: each.after ? undefined : start });
  }

  surveyCreation(): OpeningSurvey | undefined {
    return this.survey(this.run.trace);
  }

  addCreation({ span, start }: OpeningSurvey): void {
    this.openings.add({ number: CREATION, trace: path.basename(this.run.trace), span, start });
  }

  /** The creation together with the first operation that writes. False if that resizes the file. */
  addLateCreation({ span: { from }, start }: OpeningSurvey): boolean {
    const { operations, program } = this.space.recording;
    const through = operations.findIndex((operation) => operation.path.stores.length > 0);
    if (operations[through].fileSizes.length > 1) return false;
    const to = TraceReader.read(this.run.trace, program, (reader) => {
      while (reader.next() && !(reader.type === Event.OPERATION && reader.address > through));
      return reader.event;
    });
    const trace = path.basename(this.run.trace);
    this.openings.add({ number: LATE_CREATION, trace, span: { from, to }, start, through });
    return true;
  }

  /** Whether the recovery from `after` ran to its end. */
  async traceRecovery(plain: PlainJudge, number: number, after: CrashImage): Promise<boolean> {
    const trace = path.join(this.run.folder, traceOf(number));
    try {
      const { ending } = await plain.runFrom(after, { trace, end: 0, cpuLimitMs: TRACING_SLOWDOWN * plain.patientMs });
      return ending.kind === 'finished';
    } catch (error) {
      if (error instanceof WitcherError && error.code === 'limit') return false;
      throw error;
    }
  }

  /** A traced recovery becomes an opening if it has stores. */
  addRecovery(
    number: number,
    after: CrashImage,
    changes?: SurveyOptions['changes'],
    isNarrow?: boolean,
  ): OpeningSurvey | undefined {
    const trace = traceOf(number);
    const found = this.survey(path.join(this.run.folder, trace), changes);
    if (found?.hasStores) this.openings.add({ number, trace, span: found.span, after, isNarrow });
    return found;
  }

  forget(number: number): void {
    rmSync(path.join(this.run.folder, traceOf(number)), { force: true });
    this.openings.remove(number);
  }

  private survey(trace: string, changes: SurveyOptions['changes'] = () => true): OpeningSurvey | undefined {
    const heapInPool = readSettings(this.run.executable).heap === 'pool';
    return surveyOpening(trace, this.space.recording.program, { heapInPool, changes });
  }
}
