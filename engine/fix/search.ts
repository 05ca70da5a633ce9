// Looks for the cures of all bugs at once: each trial holds one attempt for every bug, so their number hardly adds to
// the checks. The last trial is always of exactly the edits that are kept, in the mode that was asked for.
import type { Mode } from '../config/schema';
import type { Line } from './draft';
import { Goal, isKin, isSameBug, type Attempt } from './goal';
import type { Bench, Edit, Failure, Sighting, Trial } from './search-types';

/** Past so many crash images, attempts are sifted by quick checks first. */
const SIFTED_ABOVE = 5000;
/** Edits this close may do each other's work. */
const NEARBY_LINES = 12;
const MAX_HIDDEN_BUGS = 64;

export interface Outcome {
  goals: Goal[];
  edits: Edit[];
  trial: Trial;
}

const editsOf = (goals: Goal[]): Edit[] => [...new Set(goals.flatMap(({ attempt }) => attempt?.edits ?? []))];
const areSame = (a: Edit[], b: Edit[]): boolean => a.length === b.length && a.every((edit) => b.includes(edit));
const removedBy = ({ patches }: Edit): Line[] => patches.flatMap(({ removed }) => removed);

/** Two edits that replace one line cannot both be made. */
function clash({ edits }: Attempt, others: Edit[]): boolean {
  const taken = others.filter((edit) => !edits.includes(edit)).flatMap(removedBy);
  return edits.flatMap(removedBy).some((line) => taken.includes(line));
}

/** An edit that replaces a line which another added cannot be made without that one. */
function areGrounded(edits: Edit[], among: Edit[]): boolean {
  const patches = among.flatMap((edit) => edit.patches);
  return edits.flatMap(removedBy).every(({ addedBy }) => !addedBy || patches.includes(addedBy));
}

export class Search {
  private readonly goals: Goal[];
  /** The latest trial that gave a verdict. */
  private last: { edits: Edit[]; mode: Mode; trial: Trial };
  /** How many new attempts one trial may hold. It shrinks when a failure names no culprit. */
  private width = Infinity;

  /** `baseline` is the bench's last trial, of no edits. Unless `curesHidden`, bugs that come to light are left. */
  constructor(
    private readonly bench: Bench,
    private readonly mode: Mode,
    private readonly baseline: Trial,
    isWanted: (sighting: Sighting) => boolean,
    private readonly curesHidden: boolean,
  ) {
    this.goals = baseline.sightings.map((sighting) => new Goal(sighting, isWanted(sighting), false));
    this.last = { edits: [], mode, trial: baseline };
  }

  async run(): Promise<Outcome> {
    await this.learnFrom(this.baseline, []);
    const sifting = this.baseline.images > SIFTED_ABOVE ? 'quick' : this.mode;
    for (;;) {
      const isNew = this.startAttempts();
      const edits = editsOf(this.goals);
      if (!isNew && edits.length === 0) return { goals: this.goals, edits, trial: this.baseline };
      if (!isNew && this.last.mode === this.mode && areSame(edits, this.last.edits)) return this.pruned(edits);
      const mode = isNew ? sifting : this.mode;
      const result = await this.bench.run(edits, mode);
      if ('reason' in result) this.blameFailure(result);
      else {
        this.last = { edits, mode, trial: result };
        await this.learnFrom(result, edits);
      }
    }
  }

  private isPresent({ root }: Goal): boolean {
    return this.last.trial.sightings.some((sighting) => isSameBug(sighting, root));
  }

  /** A bug that another's edit has cured needs none. One that a failed edit hid comes back, so all stay open. */
  private startAttempts(): boolean {
    const isStranded = ({ attempt }: Goal): boolean => !areGrounded(attempt?.edits ?? [], editsOf(this.goals));
    for (let goal; (goal = this.goals.find(isStranded));) goal.reject('rested on an edit that failed');
    const settled = editsOf(this.goals);
    const fits = (attempt: Attempt): boolean =>
      !clash(attempt, settled) && areGrounded(attempt.edits, [...attempt.edits, ...settled]);
    const isSound = this.last.mode === this.mode && this.last.edits.every((edit) => settled.includes(edit));
    let started = 0;
    for (const goal of this.goals) {
      if (goal.attempt || started >= this.width || (isSound && !this.isPresent(goal))) continue;
      while (goal.next && !fits(goal.next)) goal.skip();
      if (!goal.next || clash(goal.next, editsOf(this.goals))) continue;
      goal.start();
      started++;
    }
    return started > 0;
  }

  private blameFailure({ reason, lines }: Failure): void {
    const held = this.goals.filter(({ attempt }) => attempt);
    const fresh = held.filter(({ isSettled }) => !isSettled);
    const suspects = fresh.length > 0 ? fresh : held.slice(-1);
    const isNamed = ({ attempt }: Goal): boolean =>
      !!attempt?.edits.some(({ patches }) => lines.some(({ addedBy }) => addedBy && patches.includes(addedBy)));
    const culprits = suspects.length === 1 ? suspects : suspects.filter(isNamed);
    for (const goal of suspects) {
      if (culprits.includes(goal)) goal.reject(reason);
      else goal.postpone();
    }
    this.width = culprits.length > 0 ? Infinity : Math.ceil(suspects.length / 2);
  }

  /** The goals whose edits must answer for a bug. None if it was there before, in sight or hidden. */
  private answerable(sighting: Sighting): Goal[] {
    const held = this.goals.filter(({ attempt }) => attempt);
    const owners = this.goals.filter(({ root }) => isSameBug(sighting, root));
    const risks = (goal: Goal, ...wanted: Edit['risk'][]): boolean =>
      !!goal.attempt?.edits.some(({ risk }) => wanted.includes(risk));
    const mayCause = (goal: Goal): boolean =>
      sighting.isDesignFault ? risks(goal, 'any') : risks(goal, 'any', 'persistence');
    if (owners.length > 0) {
      // A bug that came to light under some edits may be the doing of later ones.
      const hidden = owners.every(({ wasHidden, attempt }) => wasHidden && !attempt);
      return held.filter((goal) => owners.includes(goal) || (hidden && !goal.isSettled && mayCause(goal)));
    }
    const kin = held.filter(({ attempt }) => attempt?.chased.some((chased) => isKin(sighting, chased)));
    if (kin.length > 0) return kin;
    const risky = held.filter(mayCause);
    const near = risky.filter(({ root }) => root.lines.some((line) => sighting.lines.includes(line)));
    const fresh = risky.filter(({ isSettled }) => !isSettled);
    return [near, fresh].find(({ length }) => length > 0) ?? risky;
  }

  private async learnFrom({ sightings }: Trial, edits: Edit[]): Promise<void> {
    const blamed = new Map(sightings.map((sighting) => [sighting, this.answerable(sighting)]));
    for (const sighting of sightings) {
      const isKnown = this.goals.some(({ root }) => isSameBug(sighting, root));
      if (isKnown || blamed.get(sighting)?.length) continue;
      const hasRoom = this.goals.length < this.baseline.sightings.length + MAX_HIDDEN_BUGS;
      this.goals.push(new Goal(sighting, this.curesHidden && hasRoom && !sighting.isSuppressed, true));
    }

    const requests: { goal: Goal; sighting: Sighting; base?: Attempt }[] = [];
    for (const goal of this.goals) {
      const left = sightings.filter((sighting) => blamed.get(sighting)?.includes(goal));
      if (goal.attempt && left.length === 0) goal.isSettled = true;
      else if (goal.attempt) {
        if (goal.mayExtend(left)) requests.push({ goal, sighting: left[0], base: goal.attempt });
        goal.reject(left.some((each) => isSameBug(each, goal.root)) ? 'left the bug' : 'left or made another bug');
      } else if (goal.isWanted && goal.isExhausted && !(goal.proposedWith && areSame(goal.proposedWith, edits))) {
        // The others' edits may have changed what this bug needs.
        const sighting = sightings.find((each) => isSameBug(each, goal.root));
        goal.proposedWith = edits;
        if (sighting) requests.push({ goal, sighting });
      }
    }
    const proposals = await this.bench.propose(requests.map(({ sighting }) => sighting));
    for (const { goal, sighting, base } of requests) goal.offer(sighting, proposals.get(sighting) ?? [], base);
  }

  /** Drops each edit whose work the others turn out to do. */
  private async pruned(all: Edit[]): Promise<Outcome> {
    let { edits, trial } = this.last;
    // One bug in several targets counts once.
    const bugsServedBy = (edit: Edit): number =>
      new Set(
        this.goals.flatMap(({ attempt, root }) =>
          attempt?.edits.includes(edit) ? root.persisted.join() || root.lost.join() : [],
        ),
      ).size;
    // Only an edit that serves several bugs, or lies nearby, is worth the checks.
    const mayCover = (other: Edit, edit: Edit): boolean =>
      bugsServedBy(other) > bugsServedBy(edit) ||
      (edit.fences > 0 && other.file === edit.file && Math.abs(other.line - edit.line) <= NEARBY_LINES);
    for (const edit of all.toReversed().sort((a, b) => b.fences - a.fences)) {
      const others = edits.filter((each) => each !== edit);
      const mayBeCovered = others.some((other) => mayCover(other, edit)) && areGrounded(others, others);
      const result = mayBeCovered ? await this.passesWith(others, trial) : undefined;
      if (result) [edits, trial] = [others, result];
    }
    return { goals: this.goals, edits, trial };
  }

  private async passesWith(edits: Edit[], reference: Trial): Promise<Trial | undefined> {
    let trial: Trial | undefined;
    for (const mode of new Set<Mode>([reference.images > SIFTED_ABOVE ? 'quick' : this.mode, this.mode])) {
      const result = await this.bench.run(edits, mode);
      const isKnown = (sighting: Sighting): boolean => reference.sightings.some((each) => isSameBug(each, sighting));
      if ('reason' in result || !result.sightings.every(isKnown)) return undefined;
      trial = result;
    }
    return trial;
  }
}
