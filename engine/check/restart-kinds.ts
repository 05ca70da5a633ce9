// What the trial of clean restarts found, as images that a check validates and explains like any other.
import type { CrashImage } from '../crash/image';
import { CREATION, type SavedOpening } from '../crash/opening';
import { cleanRestart, type ImageKind } from '../crash/plan';
import type { Finding } from '../report/findings';
import type { Locator } from '../report/locator';
import { describeRestart } from '../report/restart-finding';
import type { Symptom } from '../report/types';
import type { Point } from '../trace/program';
import { driverWording } from '../validate/driver-wording';
import type { Judge } from '../validate/judge';
import type { PlainJudge } from '../validate/plain';
import { blameRestart } from '../validate/restart-cause';
import { inspectRestart, restartError, type RestartDifference } from '../validate/restarts';
import { failsInRecovery, operationAt, type Inspection } from '../validate/verdict';
import { Reopener } from './reopener';
import type { RunFolder } from './work-folder';

/** In that operation or an earlier one, or else in any. */
function lastStoreUpTo({ space }: PlainJudge, operation: number): Point {
  const { operations, program } = space.recording;
  const stores = ({ path }: (typeof operations)[number]): boolean => path.stores.length > 0;
  const traced = operations.slice(0, operation + 1).findLast(stores) ?? operations.find(stores);
  return traced?.steps.findLast(({ kind }) => kind === 'store')?.point ?? program.root;
}

export class KnownRestarts {
  readonly kinds: ImageKind[];
  private readonly symptoms = new Map<CrashImage, Symptom>();

  constructor(
    private readonly plain: PlainJudge,
    private readonly run: RunFolder,
    private readonly differences: RestartDifference[],
  ) {
    const { space, operations } = plain;
    this.openCreation();
    this.kinds = differences.map(({ before, symptom }) => {
      const image = cleanRestart(space, before - 1);
      this.symptoms.set(image, symptom);
      const store = lastStoreUpTo(plain, image.operation);
      const { path } = space.recording.operations[Math.max(0, image.operation)];
      const operationType = image.operation === CREATION ? 'creation' : operations[image.operation][0];
      const about = { operationType, path, store, crashBefore: undefined, invariant: undefined };
      return { ...about, shape: 'restart', images: [image], head: 1 };
    });
  }

  /** A restart of the new pool is an image of its creation, which the space must have. */
  openCreation(): SavedOpening[] {
    if (!this.differences.some(({ before }) => before === 0)) return [];
    const reopener = new Reopener(this.run, this.plain.space);
    const creation = reopener.surveyCreation();
    if (!creation) throw restartError('a clean restart of the new pool changes the outputs', this.run.executable);
    reopener.addCreation(creation);
    return reopener.saved;
  }

  /** The judge no longer compares the outputs that show these. */
  around(judge: Judge): Judge {
    return {
      wait: (images) => judge.wait(images),
      screen: async (images, replayers) => {
        if (!images.some((image) => this.symptoms.has(image))) return judge.screen(images, replayers);
        const others = images.filter((image) => !this.symptoms.has(image));
        const screenings = await judge.screen(others, replayers);
        return images.map((image) => this.symptoms.get(image) ?? screenings.shift());
      },
    };
  }
}

/** Runs a clean restart after that operation in fresh processes. Undefined if it changes nothing. */
export async function findRestartBug(
  plain: PlainJudge,
  locator: Locator,
  operation: number,
): Promise<{ finding: Finding; inspection: Inspection } | undefined> {
  const inspection = await inspectRestart(plain, operation + 1);
  if (!inspection.verdict) return undefined;
  const { run, at } = inspection;
  const shown = failsInRecovery({ run, at }) ? undefined : operationAt(run.branch, at);
  const finding = describeRestart(locator, await blameRestart(plain, inspection), {
    lastStore: lastStoreUpTo(plain, operation),
    shownBy: shown && plain.operations[shown.index][0],
    advice: driverWording(plain.runner.executable).restart,
  });
  return { finding, inspection };
}
