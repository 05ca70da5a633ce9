// The search for one bug's cure: the sets of edits still to try, the fewest fences first.
import type { Edit, Sighting } from './search-types';

const MAX_TRIALS = 16;
/** How many bugs, each hidden by the last, one cure may have to go through. */
const MAX_DEPTH = 6;
const MAX_BRANCHES_A_DEPTH = 2;

export interface Attempt {
  edits: Edit[];
  /** The bug that each edit is for. */
  chased: Sighting[];
}

const shares = (a: string[], b: string[]): boolean => a.some((each) => b.includes(each));
const storesOf = ({ persisted, lost }: Sighting): string[] => [...persisted, ...lost];

/** Whether two trials show one bug. An edit can change its ID, and which of its stores are listed. */
export function isSameBug(a: Sighting, b: Sighting): boolean {
  if (a.target !== b.target || a.isDesignFault !== b.isDesignFault) return false;
  const isAlike = a.bug.kind === b.bug.kind && (a.persisted.length === 0 || shares(a.persisted, b.persisted));
  return a.bug.id === b.bug.id || (isAlike && shares(a.lost, b.lost));
}

/** A bug at one of the same stores may be the same mistake with another symptom. No flush bears on a design fault. */
export function isKin(found: Sighting, chased: Sighting): boolean {
  const couldFollow = !found.isDesignFault || chased.bug.kind === 'atomicity';
  return found.target === chased.target && couldFollow && shares(storesOf(found), storesOf(chased));
}

const isIdentical = (a: Sighting, b: Sighting): boolean => isSameBug(a, b) && storesOf(a).join() === storesOf(b).join();

const fencesOf = (edits: Edit[]): number => edits.reduce((sum, { fences }) => sum + fences, 0);

const guessesIn = ({ edits }: Attempt): number => edits.filter(({ isLastResort }) => isLastResort).length;

export class Goal {
  /** What the trials hold for it now. */
  attempt: Attempt | undefined;
  /** The attempt has been through a trial. */
  isSettled = false;
  /** Why each attempt was turned down. */
  readonly rejections: string[] = [];
  /** The edits of other goals with which its own were last made. */
  proposedWith: Edit[] | undefined;
  private queue: Attempt[] = [];
  private readonly seen: Edit[][] = [];
  private readonly branches: number[] = [];

  constructor(
    readonly root: Sighting,
    readonly isWanted: boolean,
    readonly wasHidden: boolean,
  ) {}

  get isExhausted(): boolean {
    return this.queue.length === 0 || this.rejections.length >= MAX_TRIALS;
  }

  get next(): Attempt | undefined {
    return this.isExhausted ? undefined : this.queue[0];
  }

  /** Queues each edit as a sequel to `base`. */
  offer(sighting: Sighting, edits: Edit[], base: Attempt = { edits: [], chased: [] }): void {
    const attempts = edits
      .filter((edit) => !base.edits.includes(edit))
      .map((edit) => ({ edits: [...base.edits, edit], chased: [...base.chased, sighting] }))
      .filter(
        (attempt) =>
          !this.seen.some(
            (known) => known.length === attempt.edits.length && known.every((edit) => attempt.edits.includes(edit)),
          ),
      );
    this.seen.push(...attempts.map((attempt) => attempt.edits));
    this.queue = [...attempts, ...this.queue];
    // Once a third of the trials are spent, any cure is better than none, and an edit that helped is followed up first.
    const isLate = this.rejections.length >= MAX_TRIALS / 3;
    const byCost = (a: Attempt, b: Attempt): number =>
      guessesIn(a) > 0 || isLate ? 0 : fencesOf(a.edits) - fencesOf(b.edits) || a.edits.length - b.edits.length;
    this.queue.sort((a, b) => guessesIn(a) - guessesIn(b) || byCost(a, b));
  }

  start(): void {
    [this.attempt, this.isSettled] = [this.queue.shift(), false];
  }

  skip(): void {
    this.queue.shift();
  }

  /** The trial said nothing of it. */
  postpone(): void {
    if (this.attempt) this.queue.unshift(this.attempt);
    this.attempt = undefined;
  }

  reject(reason: string): void {
    this.rejections.push(reason);
    [this.attempt, this.isSettled] = [undefined, false];
  }

  /** Whether to go on from the attempt, given the bugs that it left. It must have changed something. */
  mayExtend(left: Sighting[]): boolean {
    const { chased = [] } = this.attempt ?? {};
    const isStuck = left.some((each) => each.isDesignFault || chased.some((known) => isIdentical(each, known)));
    const depth = chased.length;
    if (isStuck || depth >= MAX_DEPTH || (this.branches[depth] ?? 0) >= MAX_BRANCHES_A_DEPTH) return false;
    this.branches[depth] = (this.branches[depth] ?? 0) + 1;
    return true;
  }
}
