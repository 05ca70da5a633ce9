// Mismatching images -> bugs. Each kind of image is explained by its first mismatch, and nothing is reported until it
// has failed again from a real file in a fresh process.
import { imageId, type CrashImage } from '../crash/image';
import type { ImageKind } from '../crash/plan';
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
import type { Bug, Cluster, Symptom } from '../report/types';
import { getOrCreate, groupBy } from '../support/collections';
import { digest } from '../support/files';

import { doubtOracles } from '../validate/baseline';
import type { Judge } from '../validate/judge';
import type { PlainJudge } from '../validate/plain';
import { owesToOrder, shrink, shrinkLateLoss, type Cause } from '../validate/shrink';
import type { Operation } from '../workload/wops';

const MAX_PATH_SHOWN = 12;
/** How many of a kind's mismatches are tried before it is given up as unconfirmed. */
const MAX_ATTEMPTS = 3;
/** How many are searched for a reordering that the first one's atomicity bug hid. */
const MAX_SEARCHED = 24;

export interface Failure {
  image: CrashImage;
  symptom: Symptom;
}

export interface CollectorContext {
  judge: Judge;
  plain: PlainJudge;
  invariants: Invariants;
  locator: Locator;
  operations: Operation[];
  isShard?: boolean;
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
  private readonly verdicts = new Map<string, Promise<boolean>>();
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
    const { plain, locator, invariants, operations } = this.context;
    const fails = (trial: CrashImage): Promise<boolean> => this.fails(trial);
    const state = this.kinds.get(kind);
    let changed = false;
    while (state && isOpen(state)) {
      const failure = state.failures[state.searched++];
      const { image } = failure;
      const simulation = plain.space.simulate(image.operation);
      if (state.mayHideOrdering && !(await owesToOrder(simulation, image, fails))) continue;
      state.attempts++;
      const opening = plain.space.openings.get(image.operation);
      const cause = await (opening?.isLate ? shrinkLateLoss : shrink)(simulation, image, fails);
      if (!cause || (state.mayHideOrdering && cause.kind === 'atomicity')) continue;
      const operationType = cause.returned ? operations[cause.returned.operation][0] : kind.operationType;
      const finding = describeCause(locator, invariants, cause, simulation.steps, operationType, opening?.phase);
      const key = findingKey(finding);
      const known = this.confirmed.get(key);
      // One at a time for a finding, so that each sees whether it can still better the witness.
      const turn = Promise.resolve(this.confirming.get(key)).then(() => this.confirm(key, finding, cause, state));
      this.confirming.set(key, turn);
      if (!(await turn)) continue;
      changed ||= this.confirmed.get(key) !== known;
      state.explanations.push({ key, links: linksOf(locator, simulation, cause), failure });
      const isReordered = image.keepsMarked || image.marks.length > 0;
      state.mayHideOrdering ||= isReordered && cause.kind === 'atomicity' && cause.unlogged === undefined;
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

  private fails(image: CrashImage): Promise<boolean> {
    return getOrCreate(
      this.verdicts,
      imageId(image),
      async () => (await this.context.judge.judge([image]))[0] !== undefined,
    );
  }

  /** Whether the finding now has a witness. */
  private async confirm(key: string, finding: Finding, { image }: Cause, state: KindState): Promise<boolean> {
    const { plain, locator, operations } = this.context;
    const where = { image: imageId(image), ...crashRef(plain, operations, image) };
    const known = this.confirmed.get(key);
    if (known && compareWitnesses(known, { kind: finding.kind, witness: where }) <= 0) return true;
    // The oracle of a crash in creation rests on a restart of the new pool, which every check tries.
    const { operation } = plain.space.judgedAs(image);
    const [inspection, doubt] = await Promise.all([
      plain.inspect(image),
      operation < 0 ? undefined : getOrCreate(this.doubts, operation, () => doubtOracles(plain, operations, operation)),
    ]);
    state.doubt ??= doubt;
    const mismatch = doubt ? undefined : await describeMismatch(plain, locator, operations, image, inspection);
    if (!mismatch) return false;
    const { steps } = plain.space.simulate(image.operation);
    const crashPoint = locator.step(steps[Math.min(image.crashPoint, steps.length) - 1]);
    const witness = { ...where, returned: plain.space.hasReturned(image), crashPoint, mismatch };
    const { id, kind, ...rest } = finding;
    this.confirmed.set(key, { id, kind, symptom: mismatch.symptom, ...rest, witness, clusters: [] });
    return true;
  }

  private clusterOf(bugId: string, { operationType, path }: ImageKind, failures: Failure[]): Cluster {
    const { plain, locator, operations } = this.context;
    const stores = path.stores.flatMap(({ anchor }) => anchor.frames.slice(0, 1));
    const { image } = failures[0];
    return {
      id: `${bugId}-${digest(operationType, path.id).slice(0, 8)}`,
      operationType,
      path: stores.slice(0, MAX_PATH_SHOWN).map((position) => locator.locate(position, 'store')),
      images: failures.length,
      image: imageId(image),
      ...crashRef(plain, operations, image),
    };
  }
}
