// Mismatching images -> bugs. Each kind of image is explained by its first mismatch, and nothing is reported until it
// has failed again from a real file in a fresh process.
import { imageId, type CrashImage } from '../crash/image';
import { cleanRestart, type ImageKind } from '../crash/plan';
import type { Invariants } from '../invariants/infer';
import { describeCause, type Finding } from '../report/findings';
import { linksOf, type Links } from '../report/links';
import type { Locator } from '../report/locator';
import {
  compareWitnesses,
  distinctFindings,
  findingKey,
  mergeParts,
  pathOfCluster,
  type MergeableBug,
  type Part,
} from '../report/merge-bugs';
import { crashRef, describeMismatch } from '../report/mismatch';
import { restartLinks } from '../report/restart-finding';
import type { Bug, Cluster, Symptom } from '../report/types';
import { getOrCreate, groupBy } from '../support/collections';
import { digest } from '../support/files';
import type { Judge } from '../validate/judge';
import type { PlainJudge } from '../validate/plain';
import { doubtRolledBack } from '../validate/restarts';
import { owesToOrder, shrink, shrinkLateLoss } from '../validate/shrink';
import type { Inspection } from '../validate/verdict';
import { FailureTests, type Test } from './failure-tests';
import { findRestartBug } from './restart-kinds';

const MAX_PATH_SHOWN = 12;
/** How many of a kind's mismatches are tried before it is given up as unconfirmed. */
const MAX_ATTEMPTS = 3;
/** How many are searched for a reordering that the first one's atomicity bug hid. */
const MAX_SEARCHED = 48;

export interface Failure {
  image: CrashImage;
  symptom: Symptom;
}

export interface CollectorContext {
  judge: Judge;
  /** Looks only at the remaining operations. An atomicity bug that those miss then hides no ordering bug. */
  narrowJudge: Judge;
  plain: PlainJudge;
  invariants: Invariants;
  locator: Locator;
  isShard?: boolean;
}

/** A finding before it is confirmed. */
interface Suspicion {
  finding: Finding;
  image: CrashImage;
  links: Links;
  /** Stores got out of order in the failure, yet it is wrong in program order too. */
  mayHideOrdering: boolean;
  /** Its run in fresh processes, if that has been made. */
  inspection?: Inspection;
}

interface Explanation {
  /** Of its entry in `confirmed`. */
  key: string;
  links: Links;
  failure: Failure;
}

interface KindState {
  failures: Failure[];
  /** How many of them have been looked at, and how many of those shrunk. */
  searched: number;
  attempts: number;
  /** The first stands for all failures that the second is not about. */
  explanations: Explanation[];
  /** Its images reorder stores, and the first failure was wrong even in program order. */
  mayHideOrdering: boolean;
  doubt?: string;
}

function isOpen({ failures, searched, attempts, explanations, mayHideOrdering }: KindState): boolean {
  const wanted = mayHideOrdering ? 2 : 1;
  return explanations.length < wanted && attempts < MAX_ATTEMPTS && searched < Math.min(MAX_SEARCHED, failures.length);
}

export class BugCollector {
  private readonly kinds = new Map<ImageKind, KindState>();
  /** The best witness so far of each distinct finding. */
  private readonly confirmed = new Map<string, Bug>();
  private readonly confirming = new Map<string, Promise<unknown>>();
  private readonly tests = new Map<Judge, FailureTests>();
  private readonly restarts = new Map<number, ReturnType<typeof findRestartBug>>();
  private readonly doubts = new Map<number, Promise<string | undefined>>();

  constructor(private readonly context: CollectorContext) {}

  /** A kind's failures must come in the order of its images. */
  add(kind: ImageKind, failure: Failure): void {
    const unexplained = (): KindState => ({
      failures: [],
      searched: 0,
      attempts: 0,
      explanations: [],
      mayHideOrdering: false,
    });
    getOrCreate(this.kinds, kind, unexplained).failures.push(failure);
  }

  unexplained(): ImageKind[] {
    return [...this.kinds].flatMap(([kind, state]) => (isOpen(state) ? [kind] : []));
  }

  mismatchesOf(kind: ImageKind): number {
    return this.kinds.get(kind)?.failures.length ?? 0;
  }

  /** Returns whether the bugs have changed by more than their counts. */
  async explain(kind: ImageKind): Promise<boolean> {
    const state = this.kinds.get(kind);
    let changed = false;
    while (state && isOpen(state)) {
      const failure = state.failures[state.searched++];
      const { image } = failure;
      // Most images near one that hangs and runs long hang too. If that guess misleads, no witness is confirmed.
      const guesses = failure.symptom === 'hang' ? [true, false] : [false];
      const judge = state.mayHideOrdering ? await this.judgeOfOrder(image, guesses[0]) : this.context.judge;
      if (!judge) continue;
      state.attempts++;
      for (const isHasty of guesses) {
        const suspicion = await this.suspect(kind, image, this.test(judge, isHasty));
        if (
          !suspicion ||
          (state.mayHideOrdering && (suspicion.finding.restart || suspicion.finding.kind === 'atomicity'))
        )
          break;
        const key = findingKey(suspicion.finding);
        const known = this.confirmed.get(key);
        // One at a time for a finding, so that each sees whether it can still better the witness.
        const turn = Promise.resolve(this.confirming.get(key)).then(() => this.confirm(key, suspicion, state));
        this.confirming.set(key, turn);
        if (!(await turn)) continue;
        changed ||= this.confirmed.get(key) !== known;
        state.explanations.push({ key, links: suspicion.links, failure });
        state.mayHideOrdering ||= suspicion.mayHideOrdering;
        break;
      }
    }
    return changed;
  }

  /** The mismatches that could not be confirmed, and the reason where one is known. */
  unconfirmed(): { images: number; doubt: string | undefined } {
    const states = [...this.kinds.values()].filter(({ explanations }) => explanations.length === 0);
    const images = states.reduce((sum, { failures }) => sum + failures.length, 0);
    return { images, doubt: states.find(({ doubt }) => doubt)?.doubt };
  }

  /** The bugs so far, and the mismatching images of each of their clusters. */
  results(): { bugs: MergeableBug[]; images: () => Map<string, Failure[]> } {
    const failuresOf = new Map<Part, Failure[]>();
    for (const [kind, { explanations, failures }] of this.kinds) {
      for (const [i, { key, links, failure }] of explanations.entries()) {
        const own = i > 0 ? [failure] : failures.filter((each) => each !== explanations.at(1)?.failure);
        const bug = this.confirmed.get(key);
        if (bug) failuresOf.set({ ...bug, links, clusters: [this.clusterOf(bug.id, kind, own)] }, own);
      }
    }
    const merged = mergeParts([...failuresOf.keys()]);
    const inOrder = (a: Failure, b: Failure): number =>
      a.image.operation - b.image.operation || a.image.crashPoint - b.image.crashPoint;
    const images = (): Map<string, Failure[]> =>
      new Map(
        merged.flatMap(({ bug, parts }) =>
          [...groupBy(parts, ({ clusters }) => `${bug.id}-${pathOfCluster(clusters[0].id)}`)].map(([id, group]) => [
            id,
            group.flatMap((part) => failuresOf.get(part) ?? []).sort(inOrder),
          ]),
        ),
      );
    const bugs = merged.map(({ bug, parts }) =>
      this.context.isShard ? { ...bug, parts: distinctFindings(parts) } : bug,
    );
    return { bugs, images };
  }

  private test(judge: Judge, isHasty: boolean): Test {
    const tests = getOrCreate(this.tests, judge, () => new FailureTests(judge));
    return (image) => tests.fails(image, isHasty);
  }

  /** The judge, if there is one, for which the image fails and would pass had no store been overtaken. */
  private async judgeOfOrder(image: CrashImage, isHasty: boolean): Promise<Judge | undefined> {
    const simulation = this.context.plain.space.simulate(image.operation);
    for (const judge of [this.context.judge, this.context.narrowJudge]) {
      const fails = this.test(judge, isHasty);
      if ((await fails(image)) && (await owesToOrder(simulation, image, fails))) return judge;
    }
    return undefined;
  }

  private async suspect(kind: ImageKind, image: CrashImage, fails: Test): Promise<Suspicion | undefined> {
    const { plain, locator, invariants } = this.context;
    const { operation } = plain.space.judgedAs(image);
    // What goes wrong with nothing lost is no doing of the crash. Every check tries a restart of the new pool first.
    const clean = kind.shape === 'restart' ? image : operation >= 0 && cleanRestart(plain.space, operation);
    if (clean && (clean === image || (await fails(clean)))) {
      const found = await getOrCreate(this.restarts, operation, () => findRestartBug(plain, locator, operation));
      return found && { ...found, image: clean, links: restartLinks(found.finding), mayHideOrdering: false };
    }
    const simulation = plain.space.simulate(image.operation);
    const opening = plain.space.openings.get(image.operation);
    const cause = await (opening?.isLate ? shrinkLateLoss : shrink)(simulation, image, fails);
    if (!cause) return undefined;
    const operationType = cause.returned ? plain.operations[cause.returned.operation][0] : kind.operationType;
    const isReordered = image.keepsMarked || image.marks.length > 0;
    return {
      finding: describeCause(locator, invariants, cause, simulation.steps, operationType, opening?.phase),
      image: cause.image,
      links: linksOf(locator, simulation, cause),
      mayHideOrdering: isReordered && cause.kind === 'atomicity' && cause.unlogged === undefined,
    };
  }

  /** Whether the finding now has a witness. */
  private async confirm(
    key: string,
    { finding, image, inspection: made }: Suspicion,
    state: KindState,
  ): Promise<boolean> {
    const { plain, locator } = this.context;
    const where = { image: imageId(image), ...crashRef(plain, plain.operations, image) };
    const known = this.confirmed.get(key);
    if (known && compareWitnesses(known, { kind: finding.kind, witness: where }) <= 0) return true;
    const { operation } = plain.space.judgedAs(image);
    const returned = plain.space.hasReturned(image);
    const [inspection, doubt] = await Promise.all([
      made ?? plain.inspect(image),
      returned ? undefined : getOrCreate(this.doubts, operation, () => doubtRolledBack(plain, operation)),
    ]);
    state.doubt ??= doubt;
    const mismatch = doubt ? undefined : await describeMismatch(plain, locator, image, inspection);
    if (!mismatch) return false;
    const { steps } = plain.space.simulate(image.operation);
    const last = steps.at(Math.min(image.crashPoint, steps.length) - 1);
    const crashPoint = last ? locator.step(last) : finding.unpersisted[0];
    const witness = { ...where, returned, ...(finding.restart && { isRestart: true as const }), crashPoint, mismatch };
    const { id, kind, ...rest } = finding;
    this.confirmed.set(key, { id, kind, symptom: mismatch.symptom, ...rest, witness, clusters: [] });
    return true;
  }

  private clusterOf(bugId: string, { operationType, path }: ImageKind, failures: Failure[]): Cluster {
    const { plain, locator } = this.context;
    const stores = path.stores.flatMap(({ anchor }) => anchor.frames.slice(0, 1));
    const { image } = failures.reduce((first, each) =>
      each.image.operation < first.image.operation && each.image.operation >= 0 ? each : first,
    );
    return {
      id: `${bugId}-${digest(operationType, path.id).slice(0, 8)}`,
      operationType,
      path: stores.slice(0, MAX_PATH_SHOWN).map((position) => locator.locate(position, 'store')),
      images: failures.length,
      image: imageId(image),
      ...crashRef(plain, plain.operations, image),
    };
  }
}
