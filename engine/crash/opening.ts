// The runs of the program's opening that a check crashes, read from their traces when they are needed.
import path from 'node:path';
import type { OpeningPhase } from '../report/types';
import { getOrCreate } from '../support/collections';
import type { Point } from '../trace/program';
import { readSpan, type Span } from '../trace/recorder';
import type { StoreStep } from '../trace/steps';
import { CrashSpace, type CrashImage, type Opening } from './image';

/** The numbers that stand for an operation's. Recoveries count down from theirs. */
export const CREATION = -1;
export const LATE_CREATION = -2;
export const FIRST_RECOVERY = -3;

/** Each holds a copy of the pool. */
const OPENINGS_KEPT = 4;

/** All that is needed to read an opening again, for a replay. */
export interface SavedOpening {
  number: number;
  /** The name of its trace in the run's folder. */
  trace: string;
  span: Span;
  /** For a recovery: the crash that it recovers from. */
  after?: CrashImage;
  isNarrow?: boolean;
  /** For a late creation: the operation with which its span ends. */
  through?: number;
}

/** `saved` with the place at which a creation starts, which is a part of the program and so cannot be saved. */
export type OpeningSource = SavedOpening & { start?: Point };

export const phaseOf = ({ after }: SavedOpening): OpeningPhase => (after ? 'recovery' : 'creation');

function creatingStep(point: Point, event: number): StoreStep {
  const writes = [{ offset: 0, size: 0, at: 0 }];
  const inLibrary = point.site.kind === 'call';
  return { kind: 'store', event, point, inLibrary, instruction: undefined, writes, grain: 'lines', createsPool: true };
}

export class Openings {
  readonly saved = new Map<number, SavedOpening>();
  private readonly loaded = new Map<number, CrashSpace>();

  constructor(
    private readonly space: CrashSpace,
    private readonly folder: string,
  ) {}

  add({ start, ...saved }: OpeningSource): Opening {
    const { number, after, through } = saved;
    const space = (): CrashSpace => this.load(saved, start);
    const judgedAs = (image: CrashImage): CrashImage => {
      if (through === undefined) return after ?? image;
      const hasReturned = image.crashPoint === space().simulate(0).returned;
      const crashPoint = hasReturned ? this.space.simulate(through).returned : 0;
      return { operation: through, crashPoint, keepsMarked: false, marks: [] };
    };
    const opening = {
      phase: phaseOf(saved),
      isLate: through !== undefined,
      isNarrow: saved.isNarrow ?? false,
      space,
      judgedAs,
    };
    this.saved.set(number, saved);
    this.space.openings.set(number, opening);
    return opening;
  }

  remove(number: number): void {
    for (const map of [this.saved, this.loaded, this.space.openings]) map.delete(number);
  }

  private load({ number, trace, span }: SavedOpening, start: Point | undefined): CrashSpace {
    if (!this.loaded.has(number) && this.loaded.size >= OPENINGS_KEPT) this.loaded.delete([...this.loaded.keys()][0]);
    return getOrCreate(this.loaded, number, () => {
      const recording = readSpan(path.join(this.folder, trace), this.space.recording.program, span);
      if (start) recording.operations[0].steps.unshift(creatingStep(start, span.from));
      return new CrashSpace(recording, this.space.model);
    });
  }
}
