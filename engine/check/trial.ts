// Runs a part of a checked workload, to see whether a bug of the whole shows in it.
import { symlinkSync } from 'node:fs';
import path from 'node:path';
import type { Mode } from '../config/schema';
import { CrashSpace, splitPieces, type CrashImage } from '../crash/image';
import { imagesLike } from '../crash/likeness';
import { CREATION, FIRST_RECOVERY, LATE_CREATION } from '../crash/opening';
import { planImages, type ImageKind } from '../crash/plan';
import type { Invariants } from '../invariants/infer';
import { describeCause, type Finding } from '../report/findings';
import type { Locator } from '../report/locator';
import type { Bug } from '../report/types';
import { getOrCreate } from '../support/collections';
import { WitcherError } from '../support/errors';
import { formatPlace } from '../support/location';
import { readSettings, writeInputs } from '../trace/environment';
import { readRecording } from '../trace/recorder';
import { Runner } from '../trace/runner';
import { hasBanner } from '../validate/banners';
import { verdictsOf } from '../validate/judge';
import { PlainJudge, TRACING_SLOWDOWN } from '../validate/plain';
import { chooseReads } from '../validate/read-back';
import { inspectRestart, withLastReadBack } from '../validate/restarts';
import { shrink, shrinkLateLoss } from '../validate/shrink';
import type { Excerpt } from '../workload/shorten';
import type { Operation } from '../workload/wops';
import { hasGroups } from '../workload/workload';
import { inferInvariants, traceRecoveries } from './analysis';
import { planOpenings } from './openings';
import { Reopener } from './reopener';
import { findRestartBug } from './restart-kinds';
import { traceGroups } from './threads';
import { RunFolder } from './work-folder';

/** How many of the images that a check would plan are tried for the bug. */
const MAX_CONFIRMING = 48;
/** How many are tried in place of the witness's like, where the threads may have run in another order. */
const MAX_IN_A_GROUP = 8;

/** A finished check, or one that is about to report. */
export interface Checked {
  plain: PlainJudge;
  locator: Locator;
  mode: Mode;
  depth?: number;
  /** The bug is a hang, and a run that is long is taken for it. */
  isOfHang?: boolean;
  directory: string;
  /** Decides the schedules of groups. */
  seed: number;
}

/** A bug's ID rests on the text of its lines, which may have been edited since the check. */
function isSame(finding: Finding, bug: Bug): boolean {
  const name = ({ kind, persisted, unpersisted }: Finding): string => {
    const [store] = [...persisted, ...unpersisted];
    return [kind, ...[store, ...store.callers.slice(0, 1)].map(formatPlace)].join();
  };
  return finding.id === bug.id || name(finding) === name(bug);
}

export class Trial {
  private readonly verdicts = new Map<string, Promise<boolean>>();

  private constructor(
    private readonly checked: Checked,
    private readonly excerpt: Excerpt,
    private readonly run: RunFolder,
    private readonly plain: PlainJudge,
  ) {}

  /** False if a check would refuse the excerpt. Leaving an operation out can make a later one invalid. */
  static async of(checked: Checked, excerpt: Excerpt, test: (trial: Trial) => Promise<boolean>): Promise<boolean> {
    const { executable, scratch, signal } = checked.plain.runner;
    const run = new RunFolder(scratch.take());
    try {
      symlinkSync(path.resolve(executable.program), run.executable.program);
      writeInputs(run.executable, readSettings(executable), excerpt.lines.flat());
      const plain = await Trial.trace(checked, excerpt, new Runner(run.executable, scratch, signal), run);
      return plain !== undefined && (await test(new Trial(checked, excerpt, run, plain)));
    } catch (error) {
      if (error instanceof WitcherError && !['cancelled', 'machine'].includes(error.code)) return false;
      throw error;
    } finally {
      scratch.release(run.folder);
    }
  }

  private static async trace(
    { plain, directory, seed }: Checked,
    { lines }: Excerpt,
    runner: Runner,
    run: RunFolder,
  ): Promise<PlainJudge | undefined> {
    const { cpuMs, last, unsteady } = plain.baseline;
    const written = { lines, operations: lines.flat(), seed, size: lines.flat().length };
    const traceOutputs = async (): Promise<{ operations: Operation[]; outputs: string[] }> => {
      if (hasGroups(written)) {
        const { operations, baseline } = await traceGroups(runner, directory, written, run.trace);
        return { operations, outputs: baseline.outputs };
      }
      const { outputs, ending } = await runner.run({ trace: run.trace, cpuLimitMs: 1000 + TRACING_SLOWDOWN * cpuMs });
      return { operations: written.operations, outputs: ending.kind === 'finished' ? outputs : [] };
    };
    const { operations, outputs } = await traceOutputs();
    if (outputs.every((output) => output === '' || hasBanner(output))) return undefined;
    const recording = readRecording(run.trace, plain.space.recording.program);
    if (recording.operations.every(({ path: { stores } }) => stores.length === 0)) return undefined;
    const reads = plain.baseline.reads?.length ? chooseReads({ ...written, operations }, recording) : [];
    const baseline = { outputs, cpuMs, reads, unsteady: unsteady && { ...unsteady, restarts: [], reads: [] } };
    const judge = new PlainJudge(runner, new CrashSpace(recording, plain.space.model), operations, baseline, 1);
    return last ? withLastReadBack(judge) : judge;
  }

  /** Whether a clean restart after the crashed line, or of the new pool, changes an output. With `bug`, in its way. */
  async restartDiffers(bug?: Bug): Promise<boolean> {
    const { lines, crashed } = this.excerpt;
    const before = crashed === undefined ? 0 : lines.slice(0, crashed + 1).flat().length;
    const { recording } = this.plain.space;
    // A check restarts only there.
    if (before > 0 && before < recording.operations.length && recording.operations[before - 1].path.stores.length === 0)
      return false;
    const plain = this.plain.with({ unsteady: undefined, last: undefined });
    if (!bug) return (await inspectRestart(plain, before)).verdict !== undefined;
    const found = await findRestartBug(plain, this.checked.locator, before - 1);
    return found !== undefined && isSame(found.finding, bug);
  }

  /** Whether an image like the witness mismatches. That takes a few runs, but may be another bug's doing. */
  async failsLike(witness: CrashImage): Promise<boolean> {
    for await (const image of this.imagesLike(witness)) if (await this.fails(image)) return true;
    const { space } = this.plain;
    if (witness.operation < 0 || !this.crashed?.some((index) => space.recording.operations[index].group)) return false;
    const { kinds } = planImages(space, this.excerpt.lines.flat(), inferInvariants(space, this.run, 0), {
      mode: 'full',
    });
    for (const image of this.likeliestFirst(kinds, witness).slice(0, MAX_IN_A_GROUP)) {
      if (await this.fails(image)) return true;
    }
    return false;
  }

  /** Whether a check of the excerpt plans an image that has the bug as its cause. */
  async reports(bug: Bug, witness: CrashImage): Promise<boolean> {
    const { run, plain } = this;
    const mode = this.checked.mode === 'exhaustive' ? 'exhaustive' : 'full';
    const { depth } = this.checked;
    const job = { run, mode, options: { jobs: 1, deadline: Infinity, depth } } as const;
    const crashIn = this.checked.plain.space.openings.get(witness.operation)?.phase;
    // Most bugs need no invariant of recovery, and tracing it is the greater part of the work.
    for (const tracesRecovery of [false, true]) {
      const invariants = inferInvariants(plain.space, run, tracesRecovery ? await traceRecoveries(job, plain) : 0);
      const plan = planImages(plain.space, this.excerpt.lines.flat(), invariants, { mode, depth });
      const target = crashIn && { crashIn: [crashIn], heap: readSettings(run.executable).heap };
      const { kinds } = target ? await planOpenings({ ...job, target }, { plain, invariants, plan }, plain) : plan;
      for (const image of this.likeliestFirst(kinds, witness).slice(0, MAX_CONFIRMING)) {
        if (await this.hasCause(image, bug, invariants)) return true;
      }
      if (crashIn) break;
    }
    return false;
  }

  /** The operations of the crashed line that have stores. A group's are all in its last. */
  private get crashed(): number[] | undefined {
    const { lines, crashed } = this.excerpt;
    if (crashed === undefined) return undefined;
    const first = lines.slice(0, crashed).flat().length;
    const { operations } = this.plain.space.recording;
    return lines[crashed].map((_, i) => first + i).filter((index) => operations[index].path.stores.length > 0);
  }

  private fails(image: CrashImage): Promise<boolean> {
    const verdict = async (): Promise<boolean> =>
      (await (this.checked.isOfHang ? this.plain.screen([image]) : verdictsOf(this.plain, [image])))[0] !== undefined;
    return getOrCreate(this.verdicts, JSON.stringify(image), verdict);
  }

  private async *imagesLike(witness: CrashImage): AsyncGenerator<CrashImage> {
    const { space: whole } = this.checked.plain;
    const like = (image: CrashImage, operation: number): CrashImage[] =>
      imagesLike(whole.simulate(image.operation), image, this.plain.space.simulate(operation), operation);
    const inLine = (image: CrashImage): CrashImage[] => this.crashed?.flatMap((index) => like(image, index)) ?? [];
    if (witness.operation >= 0) return yield* inLine(witness);

    const reopener = new Reopener(this.run, this.plain.space);
    if (witness.operation === CREATION || witness.operation === LATE_CREATION) {
      const creation = reopener.surveyCreation();
      if (!creation) return;
      if (witness.operation === CREATION) reopener.addCreation(creation);
      else if (!reopener.addLateCreation(creation)) return;
      return yield* like(witness, witness.operation);
    }
    for (const [i, first] of inLine(whole.judgedAs(witness)).entries()) {
      const number = FIRST_RECOVERY - i;
      if ((await this.fails(first)) || !(await reopener.traceRecovery(this.plain, number, first))) continue;
      if (reopener.addRecovery(number, first)?.hasStores) yield* like(witness, number);
    }
  }

  /** Those that lose the witness's stores and keep its last come first, and of those the ones that lose least. */
  private likeliestFirst(kinds: ImageKind[], witness: CrashImage): CrashImage[] {
    const { space } = this.plain;
    const { crashed } = this;
    const model = this.checked.plain.space.simulate(witness.operation);
    const { persisted, lost } = splitPieces(model, witness);
    const [last, missing] = [persisted.slice(-1), lost].map((some) => some.map((piece) => model.storeOf(piece).point));
    const distance = (image: CrashImage): number => {
      const simulation = space.simulate(image.operation);
      const own = splitPieces(simulation, image);
      const [kept, gone] = [own.persisted, own.lost].map((some) =>
        some.map((piece) => simulation.storeOf(piece).point),
      );
      const absent = [
        ...last.filter((point) => !kept.includes(point)),
        ...missing.filter((point) => !gone.includes(point)),
      ];
      const isReturnOff = (image.crashPoint === simulation.returned) !== (witness.crashPoint === model.returned);
      const later = kept.length - 1 - kept.lastIndexOf(last[0]);
      return 1000 * (absent.length + Number(isReturnOff)) + Math.abs(gone.length - missing.length) + later;
    };
    return kinds
      .flatMap(({ images }) => images)
      .filter((image) => crashed?.includes(space.judgedAs(image).operation) ?? true)
      .map((image) => ({ image, distance: distance(image) }))
      .sort((a, b) => a.distance - b.distance)
      .map(({ image }) => image);
  }

  private async hasCause(image: CrashImage, bug: Bug, invariants: Invariants): Promise<boolean> {
    if (!(await this.fails(image))) return false;
    const { space } = this.plain;
    const simulation = space.simulate(image.operation);
    const isLate = space.openings.get(image.operation)?.isLate;
    const cause = await (isLate ? shrinkLateLoss : shrink)(simulation, image, (each) => this.fails(each));
    return (
      cause !== undefined && isSame(describeCause(this.checked.locator, invariants, cause, simulation.steps, ''), bug)
    );
  }
}
