// Mismatching images -> bugs. Each kind of image is explained by its first mismatch, and nothing is reported until it
// has failed again from a real file in a fresh process.
import { imageId, type CrashImage } from '../crash/image';
import type { ImageKind } from '../crash/plan';
import type { Invariants } from '../invariants/infer';
import { describeCause, type Finding } from '../report/findings';
import type { Locator } from '../report/locator';
import { compareWitnesses, mergeBugs, pathOfCluster } from '../report/merge-bugs';
import { describeMismatch, operationRef } from '../report/mismatch';
import type { Bug, Cluster, Symptom } from '../report/types';
import { getOrCreate, groupBy } from '../support/collections';
import { digest } from '../support/files';
import { formatPlace } from '../support/location';
import { doubtOracles } from '../validate/baseline';
import type { Judge } from '../validate/judge';
import type { PlainJudge } from '../validate/plain';
import { shrink, type Cause } from '../validate/shrink';
import type { Operation } from '../workload/wops';

const MAX_PATH_SHOWN = 12;
/** How many of a kind's mismatches are tried before it is given up as unconfirmed. */
const MAX_ATTEMPTS = 3;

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
}

interface KindState {
  failures: Failure[];
  attempts: number;
  /** The key of its entry in `confirmed`. */
  finding?: string;
  doubt?: string;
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
    getOrCreate(this.kinds, kind, () => ({ failures: [], attempts: 0 })).failures.push(failure);
  }

  unexplained(): ImageKind[] {
    const isOpen = ({ finding, attempts, failures }: KindState): boolean =>
      !finding && attempts < Math.min(MAX_ATTEMPTS, failures.length);
    return [...this.kinds].flatMap(([kind, state]) => (isOpen(state) ? [kind] : []));
  }

  mismatchesOf(kind: ImageKind): number {
    return this.kinds.get(kind)?.failures.length ?? 0;
  }

  /** Returns whether the bugs have changed by more than their counts. */
  async explain(kind: ImageKind): Promise<boolean> {
    const { plain, locator, invariants } = this.context;
    const state = this.kinds.get(kind);
    while (state && !state.finding && state.attempts < Math.min(MAX_ATTEMPTS, state.failures.length)) {
      const { image } = state.failures[state.attempts++];
      const simulation = plain.space.simulate(image.operation);
      const cause = await shrink(simulation, image, (trial) => this.fails(trial));
      if (!cause) continue;
      const finding = describeCause(locator, invariants, cause, simulation.steps, kind.operationType);
      const key = JSON.stringify([
        finding.id,
        finding.kind,
        finding.persisted.map(formatPlace),
        finding.unpersisted.map(formatPlace),
      ]);
      // One at a time for a finding, so that each sees whether it can still better the witness.
      const turn = Promise.resolve(this.confirming.get(key)).then(() => this.confirm(key, finding, cause, state));
      this.confirming.set(key, turn);
      if (await turn) return true;
    }
    return false;
  }

  /** The mismatches that could not be confirmed, and the reason where one is known. */
  unconfirmed(): { images: number; doubt: string | undefined } {
    const states = [...this.kinds.values()].filter(({ finding }) => !finding);
    const images = states.reduce((sum, { failures }) => sum + failures.length, 0);
    return { images, doubt: states.find(({ doubt }) => doubt)?.doubt };
  }

  /** The bugs so far, and the mismatching images of each of their clusters. */
  results(): { bugs: Bug[]; images: () => Map<string, Failure[]> } {
    const parts = [...this.kinds].flatMap(([kind, { finding, failures }]) => {
      const bug = this.confirmed.get(finding ?? '');
      return bug ? [{ bug: { ...bug, clusters: [this.clusterOf(bug.id, kind, failures)] }, failures }] : [];
    });
    const { bugs, owners } = mergeBugs(parts.map(({ bug }) => bug));
    const images = (): Map<string, Failure[]> => {
      const groups = groupBy(parts, ({ bug }) => `${owners.get(bug.id)}-${pathOfCluster(bug.clusters[0].id)}`);
      const inOrder = (a: Failure, b: Failure): number =>
        a.image.operation - b.image.operation || a.image.crashPoint - b.image.crashPoint;
      return new Map([...groups].map(([id, group]) => [id, group.flatMap(({ failures }) => failures).sort(inOrder)]));
    };
    return { bugs, images };
  }

  private fails(image: CrashImage): Promise<boolean> {
    return getOrCreate(
      this.verdicts,
      imageId(image),
      async () => (await this.context.judge.judge([image]))[0] !== undefined,
    );
  }

  private async confirm(key: string, finding: Finding, { image }: Cause, state: KindState): Promise<boolean> {
    const { plain, locator, operations } = this.context;
    const where = { image: imageId(image), operation: operationRef(operations, image.operation) };
    const known = this.confirmed.get(key);
    if (known && compareWitnesses(known, { kind: finding.kind, witness: where }) <= 0) {
      state.finding = key;
      return false;
    }
    const [inspection, doubt] = await Promise.all([
      plain.inspect(image),
      getOrCreate(this.doubts, image.operation, () => doubtOracles(plain, operations, image.operation)),
    ]);
    state.doubt ??= doubt;
    const mismatch = doubt ? undefined : await describeMismatch(plain, locator, operations, image, inspection);
    if (!mismatch) return false;
    const { steps } = plain.space.simulate(image.operation);
    const crashPoint = locator.step(steps[Math.min(image.crashPoint, steps.length) - 1]);
    const witness = { ...where, returned: plain.space.hasReturned(image), crashPoint, mismatch };
    const { id, kind, ...rest } = finding;
    this.confirmed.set(key, { id, kind, symptom: mismatch.symptom, ...rest, witness, clusters: [] });
    state.finding = key;
    return true;
  }

  private clusterOf(bugId: string, { operationType, path }: ImageKind, failures: Failure[]): Cluster {
    const { locator, operations } = this.context;
    const stores = path.stores.flatMap(({ anchor }) => anchor.frames.slice(0, 1));
    const { image } = failures[0];
    return {
      id: `${bugId}-${digest(operationType, path.id).slice(0, 8)}`,
      operationType,
      path: stores.slice(0, MAX_PATH_SHOWN).map((position) => locator.locate(position, 'store')),
      images: failures.length,
      image: imageId(image),
      operation: operationRef(operations, image.operation),
    };
  }
}
