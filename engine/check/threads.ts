// Traces a workload that has groups: once with random schedules, then steered, and again once each group has its order.
import { rmSync } from 'node:fs';
import type { RawFault } from '../report/concurrency';
import { WitcherError } from '../support/errors';
import { untilInterrupted } from '../support/long-work';
import { DEADLOCK } from '../trace/format';
import { Program } from '../trace/program';
import { readRecording } from '../trace/recorder';
import type { Recording } from '../trace/recording';
import type { Run } from '../trace/run-result';
import type { Runner } from '../trace/runner';
import { lineStarts, operationsOf, seat, writeSeating, type Seating } from '../trace/seating';
import { readSharing } from '../trace/sharing';
import { steer } from '../trace/steering';
import { failedWithNoCrash } from '../validate/baseline';
import type { Baseline } from '../validate/judge';
import { Linearizer, unrepeatable, type Disorder, type Observation } from '../validate/linearize';
import { firstDifference } from '../validate/oracles';
import type { Operation } from '../workload/wops';
import type { Workload } from '../workload/workload';

const SCHEDULED_CPU_LIMIT_MS = 20_000;
const UNTHREADED_CPU_LIMIT_MS = 2000;
/** Each fault costs a run of the whole workload. After so many, the later groups run without threads. */
const MAX_FAULTS = 4;

export interface ThreadedTrace {
  baseline: Baseline;
  /** Each group's in the order in which they took effect. */
  operations: Operation[];
  faults: RawFault[];
  /** How many groups ran without threads in the end, because of the faults. */
  disarmed: number;
}

/** The scheduler names a deadlock among its threads itself. Any other is a wait that it did not see. */
async function runOnThreads(runner: Runner, seating: Seating, trace: string): Promise<Run> {
  rmSync(trace, { force: true });
  writeSeating(runner.executable, seating);
  const starts = lineStarts(seating);
  const run = await runner.run({ trace, threadsEnd: starts.at(-1), cpuLimitMs: SCHEDULED_CPU_LIMIT_MS });
  const { ending } = run;
  if (ending.kind === 'fault' && ending.cause === DEADLOCK) return { ...run, ending: { ...ending, kind: 'hang' } };
  const line = run.opened ? starts.indexOf(run.outputs.length) : -1;
  if (ending.kind !== 'hang' || ending.ranOutOfTime || !(seating.lines[line]?.length > 1)) return run;
  throw new WitcherError(
    'limit',
    `in the group that starts with operation ${run.outputs.length + 1}, a thread waits in a way that the scheduler does not know`,
    'Threads may wait with locks, condition variables, semaphores, futexes through syscall(), sleeps and spin loops.',
  );
}

export async function observe(runner: Runner, seating: Seating, trace: string, program: Program): Promise<Observation> {
  const run = await runOnThreads(runner, seating, trace);
  let recording: Recording | undefined;
  return {
    run,
    sharing: untilInterrupted(() => readSharing(trace, program)),
    recording: () => (recording ??= untilInterrupted(() => readRecording(trace, program))),
    cpuLimitMs: SCHEDULED_CPU_LIMIT_MS,
  };
}

class GroupTracer {
  private readonly program = new Program();
  private readonly faults: RawFault[] = [];
  private disarmed = 0;

  constructor(
    private readonly runner: Runner,
    private readonly directory: string,
    private readonly seating: Seating,
    private readonly trace: string,
  ) {}

  async run(): Promise<ThreadedTrace> {
    const { runner, seating, trace, program } = this;
    for (let isSteered = false; ;) {
      const observation = await observe(runner, seating, trace, program);
      const outcome = await new Linearizer(runner, seating, observation).run();
      if (!('outputs' in outcome)) {
        this.setAside(outcome);
      } else if (isSteered || outcome.ending.kind !== 'finished') {
        return this.finish(outcome);
      } else {
        steer(seating, observation.sharing);
        isSteered = true;
      }
    }
  }

  private async finish(serial: Run): Promise<ThreadedTrace> {
    const { runner, seating, faults, disarmed } = this;
    const operations = operationsOf(seating);
    if (serial.ending.kind !== 'finished') throw await failedWithNoCrash(runner, this.directory, operations, serial);
    if (firstDifference(await runOnThreads(runner, seating, this.trace), serial) !== Infinity) throw unrepeatable();
    return { baseline: { outputs: serial.outputs, cpuMs: serial.cpuMs }, operations, faults, disarmed };
  }

  /** What a fault has damaged would fail every crash image after it, so its group runs without threads from now on. */
  private setAside(disorder: Disorder): void {
    const { seating } = this;
    const { line, through } = disorder;
    const shown = structuredClone({ seed: seating.seed, lines: seating.lines.slice(0, through + 1) });
    this.faults.push({ ...disorder, seating: shown });
    seating.lines = seating.lines.flatMap((seats, i) => {
      if (seats.length === 1 || i < line || (i > line && this.faults.length < MAX_FAULTS)) return [seats];
      this.disarmed++;
      return seats.map(({ operation }) => [{ operation, thread: 0 }]);
    });
  }
}

/** Leaves the executable with the operations that it returns, and `trace` with their run. */
export function traceGroups(
  runner: Runner,
  directory: string,
  { lines, seed }: Workload,
  trace: string,
): Promise<ThreadedTrace> {
  return new GroupTracer(runner, directory, seat(lines, seed), trace).run();
}

/** What the workload prints on one thread, as written. Unlike the baseline, no change of schedule changes this. */
export async function runUnthreaded(runner: Runner, { lines, seed }: Workload): Promise<string[]> {
  writeSeating(runner.executable, seat(lines, seed));
  // It may well stop short, where an operation waits for a later one of its group.
  return (await runner.run({ cpuLimitMs: UNTHREADED_CPU_LIMIT_MS })).outputs;
}
