// Finds, for each group of a run on threads, an order in which its operations give the same outputs one after another.
// Every later run can then do without threads. A group that has no such order is a concurrency fault.
import { orderedSubsets } from '../crash/orders';
import { WitcherError } from '../support/errors';
import type { Recording } from '../trace/recording';
import type { Run } from '../trace/run-result';
import type { Runner } from '../trace/runner';
import { lineStarts, writeSeating, type Seat, type Seating } from '../trace/seating';
import type { Sharing } from '../trace/sharing';
import type { Outcome } from './oracles';

const DISCARDED_TRACE = '/dev/null';
/** Mending one group's order can show that an earlier one's was wrong, but not without end. */
const MENDS_A_GROUP = 8;

/** A run on threads. */
export interface Observation {
  run: Run;
  sharing: Map<number, Sharing>;
  /** Of a run that finished. */
  recording: () => Recording;
  cpuLimitMs: number;
}

export interface Disorder {
  /** The group, and the last line that it takes to show the fault. */
  line: number;
  through: number;
  /** From the group's first operation on, with the group's outputs in the order of its seats. */
  observed: Outcome;
  alternatives: Outcome[];
  /** What the group's threads did, unless the trace stops before it. */
  sharing: Sharing | undefined;
}

/** Runs the lines from `line` through `through` on the main thread, from the state that the threads left before it. */
type Resume = (line: number, through: number) => Promise<Outcome>;

export function unrepeatable(): WitcherError {
  return new WitcherError(
    'nondeterministic',
    'two runs with the same schedule and no crash differ',
    'Print only what the operations decide: no process IDs, addresses, timers or uninitialised memory. Threads that the program starts itself are not scheduled.',
  );
}

/** The orders that real time allows, first those that agree best with who saw whose stores to NVM. */
function likelyPermutations(line: Seat[], sharing: Sharing | undefined): Seat[][] {
  const timing = ({ thread }: Seat): { began: number; returned: number } =>
    sharing?.timings.get(thread) ?? { began: Infinity, returned: Infinity };
  const conflicts = sharing?.conflicts.filter(({ later }) => later.inNvm) ?? [];
  const reversals = (order: Seat[]): number => {
    const positions = new Map(order.map(({ thread }, i) => [thread, i]));
    const positionOf = ({ thread }: { thread: number }): number => positions.get(thread) ?? 0;
    return conflicts.filter(({ earlier, later }) => positionOf(earlier) > positionOf(later)).length;
  };
  const byReturn = line.toSorted((a, b) => Math.sign(timing(a).returned - timing(b).returned) || a.thread - b.thread);
  return orderedSubsets(byReturn, (earlier, later) => timing(earlier).returned < timing(later).began)
    .filter((order) => order.length === line.length)
    .map((order) => ({ order, rank: reversals(order) }))
    .sort((a, b) => a.rank - b.rank)
    .map(({ order }) => order);
}

export class Linearizer {
  private readonly starts: number[];
  private readonly outputs = new Map<Seat, string | undefined>();
  private readonly groups: number[];

  constructor(
    private readonly runner: Runner,
    private readonly seating: Seating,
    private readonly observation: Observation,
  ) {
    this.starts = lineStarts(seating);
    seating.lines.flat().forEach((seat, i) => this.outputs.set(seat, observation.run.outputs.at(i)));
    this.groups = [...seating.lines.keys()].filter((line) => seating.lines[line].length > 1);
  }

  /** Reorders the seating. Gives its run on the main thread, which fails if and where the threads did, or the first
   * group that has no order. */
  async run(): Promise<Run | Disorder> {
    const { seating, observation } = this;
    for (const line of this.groups) [seating.lines[line]] = this.permutations(line);
    for (let mends = 0; mends <= MENDS_A_GROUP * this.groups.length; mends++) {
      writeSeating(this.runner.executable, seating);
      const serial = await this.runner.run({ cpuLimitMs: observation.cpuLimitMs });
      const through = this.misfit(serial, 0, seating.lines.length - 1);
      if (through === Infinity) return serial;
      // A restart is quicker, but loses what the threads left in volatile memory, so it never proves a fault.
      const canRestart = observation.run.ending.kind === 'finished';
      if (canRestart && (await this.mend(through, this.byRestart())) === 'mended') continue;
      const outcome = await this.mend(through, this.byThreads());
      if (outcome === 'unrepeatable') break;
      if (outcome !== 'mended') return outcome;
    }
    throw unrepeatable();
  }

  private sharingOf(line: number): Sharing | undefined {
    return this.observation.sharing.get(this.starts[line + 1] - 1);
  }

  private permutations(line: number): Seat[][] {
    return likelyPermutations(this.seating.lines[line], this.sharingOf(line));
  }

  private byRestart(): Resume {
    const { runner, starts, observation } = this;
    return (line, through) =>
      runner.run({
        savePool: (file) => observation.recording().poolBefore(starts[line]).save(file),
        first: starts[line],
        end: starts[through + 1],
        cpuLimitMs: observation.cpuLimitMs,
      });
  }

  private byThreads(): Resume {
    const { runner, starts, observation } = this;
    return async (line, through) => {
      const { outputs, ending } = await runner.run({
        trace: DISCARDED_TRACE,
        threadsEnd: starts[line],
        end: starts[through + 1],
        cpuLimitMs: observation.cpuLimitMs,
      });
      return { outputs: outputs.slice(starts[line]), ending };
    };
  }

  /** The first line, of those from `from` through `through`, at which a run departs from the threads', or Infinity. */
  private misfit({ outputs, ending }: Outcome, from: number, through: number): number {
    for (let line = from; line <= through; line++) {
      const at = this.starts[line] - this.starts[from];
      const expected = this.seating.lines[line].map((seat) => this.outputs.get(seat));
      const hasFailed = ending.kind !== 'finished' && outputs.length < at + expected.length;
      if (expected[0] === undefined) return hasFailed ? Infinity : line;
      if (expected.some((output, i) => output !== outputs[at + i])) return line;
    }
    return Infinity;
  }

  /** The latest group that must have run on threads for the outputs through that line to come out as they did. */
  private async culprit(through: number, resume: Resume): Promise<number | undefined> {
    const groups = this.groups.filter((line) => line <= through);
    const fitsAfter = async (index: number): Promise<boolean> => {
      const next = groups[index] + 1;
      return next > through || this.misfit(await resume(next, through), next, through) === Infinity;
    };
    let [low, high] = [-1, groups.length - 1];
    if (high < 0 || !(await fitsAfter(high))) return undefined;
    for (let stride = 1; high - low > 1; stride *= 2) {
      const middle = Math.max(high - stride, Math.floor((low + high) / 2));
      if (await fitsAfter(middle)) high = middle;
      else low = middle;
    }
    return groups[high];
  }

  private async mend(through: number, resume: Resume): Promise<'mended' | 'unrepeatable' | Disorder> {
    const { seating, runner } = this;
    const line = await this.culprit(through, resume);
    if (line === undefined) return 'unrepeatable';
    const seats = seating.lines[line];
    const alternatives: Outcome[] = [];
    for (const order of this.permutations(line)) {
      seating.lines[line] = order;
      writeSeating(runner.executable, seating);
      const { outputs, ending } = await resume(line, through);
      const fits = this.misfit({ outputs, ending }, line, through) === Infinity;
      if (fits && order.some((seat, i) => seat !== seats[i])) return 'mended';
      if (fits) return 'unrepeatable';
      const own = outputs.length < order.length ? [] : seats.map((seat) => outputs[order.indexOf(seat)]);
      alternatives.push({ outputs: own.concat(outputs.slice(order.length)), ending });
    }
    seating.lines[line] = seats;
    writeSeating(runner.executable, seating);
    return { line, through, observed: this.observed(line, through), alternatives, sharing: this.sharingOf(line) };
  }

  private observed(line: number, through: number): Outcome {
    const seats = this.seating.lines.slice(line, through + 1).flat();
    const outputs = seats.flatMap((seat) => this.outputs.get(seat) ?? []);
    return { outputs, ending: outputs.length < seats.length ? this.observation.run.ending : { kind: 'finished' } };
  }
}
