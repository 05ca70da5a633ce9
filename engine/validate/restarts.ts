// A clean restart must change no output. Where it does, that is a bug, and no crash may be blamed for the same.
import type { Mode } from '../config/schema';
import type { Symptom } from '../report/types';
import { spread, uniqueBy } from '../support/collections';
import { WitcherError } from '../support/errors';
import type { Executable } from '../trace/environment';
import type { Workload } from '../workload/workload';
import { isSameOutput } from './banners';
import { describeAt } from './baseline';
import { driverWording } from './driver-wording';
import type { Baseline } from './judge';
import { compare, firstDifference, type Outcome } from './oracles';
import type { PlainJudge } from './plain';
import { chooseReads, type Read } from './read-back';
import { operationAt, type BranchRun, type Inspection } from './verdict';
import { nameOperation } from './wording';

/** Restarts from which the remaining operations are run before any image is. Later, each operation has its own. */
const RESTARTS_RUN_ON = 3;
/** Restarts whose read-back is compared with one that follows no restart, which takes a run from the beginning. */
const RESTARTS_READ_BACK: Record<Mode, number> = { quick: 2, full: 6, exhaustive: 64 };

export interface RestartDifference {
  /** The restart comes before this operation. */
  before: number;
  symptom: Symptom;
}

export interface RestartTrial {
  plain: PlainJudge;
  /** The earliest for each type of operation that first prints something else, and the earliest that fails. */
  differences: RestartDifference[];
  /** The program gets through no restart, so no image could pass. */
  alwaysFails: boolean;
}

function against(run: BranchRun, { outputs, ending, failedInReadBack }: Outcome): Inspection {
  const oracles = [{ name: 'committed' as const, outputs, ending, failedInReadBack }];
  return { run, oracles, ...compare(run, oracles) };
}

async function inspectRemaining(plain: PlainJudge, before: number): Promise<Inspection> {
  return against(await plain.branches.remaining(plain.restartFrom(before)), plain.uninterrupted(before - 1));
}

function readWithoutRestart(plain: PlainJudge, before: number): Promise<BranchRun | undefined> {
  return plain.branches.readBack(
    { first: before, cpuLimitMs: 3 * plain.hastyMs },
    plain.branches.readBacks.all(before),
  );
}

async function inspectReadBack(
  plain: PlainJudge,
  before: number,
  expected: BranchRun | undefined,
): Promise<Inspection | undefined> {
  // What follows a read that fails anyway is not compared, and that read might hang.
  const reads = expected?.branch.reads.slice(0, expected.outputs.length) ?? [];
  const run = await plain.branches.readBack(plain.restartFrom(before), reads);
  return run && expected && against(run, expected);
}

/** A clean restart before that operation, against the run that has none. */
export async function inspectRestart(judge: PlainJudge, before: number): Promise<Inspection> {
  const { unsteady } = judge.baseline;
  const plain = unsteady?.restarts.includes(before) ? judge.with({ unsteady: undefined, last: undefined }) : judge;
  const remaining = await inspectRemaining(plain, before);
  if (remaining.verdict) return remaining;
  const readBack = await inspectReadBack(plain, before, await readWithoutRestart(plain, before));
  return readBack?.verdict ? readBack : remaining;
}

/** A read can be invalid in another state than its own. A type of them that faults there goes last, where it hides no
 * other, and one that hangs is left out. */
async function settleReads(plain: PlainJudge, points: number[]): Promise<[PlainJudge, (BranchRun | undefined)[]]> {
  for (const moved = new Set<string>(); ;) {
    const runs = await Promise.all(points.map((before) => readWithoutRestart(plain, before)));
    const failures = runs.flatMap((run) => {
      const read = run?.failedInReadBack ? operationAt(run.branch, run.outputs.length) : undefined;
      return run && read ? { type: plain.operations[read.index][0], hangs: run.ending.kind === 'hang' } : [];
    });
    const failure = failures.find(({ type, hangs }) => hangs || !moved.has(type));
    if (!failure) return [plain, runs];
    moved.add(failure.type);
    const { baseline, operations } = plain;
    const fails = ({ operation }: Read): boolean => operations[operation][0] === failure.type;
    const reads = baseline.reads ?? [];
    plain = plain.with({
      reads: [...reads.filter((read) => !fails(read)), ...(failure.hangs ? [] : reads.filter(fails))],
    });
  }
}

/** With the outputs of the read-back after a restart at the end, as far as that gets. */
export async function withLastReadBack(plain: PlainJudge, most = Infinity): Promise<PlainJudge> {
  const { length } = plain.operations;
  const reads = plain.branches.readBacks.all(length).slice(0, most);
  const request = { ...plain.restartFrom(length), end: length, readBack: reads, isSecondRestart: true };
  const { outputs, ending, opened } = await plain.runner.run(request);
  if (ending.kind === 'finished') return plain.with({ last: { reads, outputs } });
  return opened && outputs.length < reads.length ? withLastReadBack(plain, outputs.length) : plain;
}

function changedOperations({ run, oracles: [expected] }: Inspection): number[] {
  return run.outputs.flatMap((output, at) =>
    isSameOutput(output, expected.outputs.at(at) ?? output) ? [] : (operationAt(run.branch, at)?.index ?? []),
  );
}

/** Tries clean restarts, and gives the judge that knows what to read back with and what not to compare. */
export async function tryRestarts(first: PlainJudge, workload: Workload, mode: Mode): Promise<RestartTrial> {
  const { operations, space } = first;
  const afterWrites = space.recording.operations.flatMap(({ path }, i) => (path.stores.length > 0 ? [i + 1] : []));
  const runOn = [...spread(afterWrites, RESTARTS_RUN_ON), 0];
  const afterEachType = uniqueBy(afterWrites, (before) => operations[before - 1][0]);
  const likeliest = new Set([operations.length, ...afterEachType, ...spread(afterWrites, RESTARTS_READ_BACK[mode])]);
  const readOn = [...likeliest].slice(0, RESTARTS_READ_BACK[mode]).sort((a, b) => a - b);

  const [plain, expected] = await settleReads(first.with({ reads: chooseReads(workload, space.recording) }), readOn);
  const [remaining, readBacks] = await Promise.all([
    Promise.all(runOn.map((before) => inspectRemaining(plain, before))),
    Promise.all(readOn.map((before, i) => inspectReadBack(plain, before, expected[i]))),
  ]);
  const differing = [...remaining, ...readBacks].flatMap((each) =>
    each?.verdict ? { ...each, symptom: each.verdict } : [],
  );
  if (differing.length === 0) return { plain: await withLastReadBack(plain), differences: [], alwaysFails: false };

  const typeOf = (index: number | undefined): string => (index === undefined ? '' : operations[index][0]);
  // A restart of the new pool has no operation to be shown at, so it stands only for what no other shows.
  const shown = uniqueBy(differing, ({ run, at, symptom }) =>
    symptom === 'wrong-output' ? typeOf(operationAt(run.branch, at)?.index) : undefined,
  )
    .filter(({ run }, i) => i === 0 || run.branch.first > 0)
    .map(({ run, symptom }) => ({ before: run.branch.first, symptom }));
  const differences = uniqueBy(shown, ({ before }) => before);
  const unsteady: Baseline['unsteady'] = {
    restarts: differences.map(({ before }) => before),
    types: [...new Set(differing.flatMap(changedOperations).map(typeOf))],
    reads: [...new Set(readBacks.flatMap((each) => (each ? changedOperations(each) : [])))],
  };
  const alwaysFails = remaining.slice(0, -1).every(({ run }) => run.ending.kind !== 'finished');
  const judge = plain.with({ unsteady });
  return { plain: alwaysFails ? judge : await withLastReadBack(judge), differences, alwaysFails };
}

export function restartError(difference: string, executable: Executable): WitcherError {
  return new WitcherError('restart-differs', difference, driverWording(executable).restart);
}

/** Why the rolled-back oracle of a crash in that operation cannot be trusted, if it cannot: it assumes that a restart
 * in the operation's place changes nothing. */
export async function doubtRolledBack(judge: PlainJudge, operation: number): Promise<string | undefined> {
  const { operations } = judge;
  const [oracle, uninterrupted] = await Promise.all([
    judge.rolledBack(operation),
    judge.runner.run({ skip: operation, cpuLimitMs: judge.patientMs }),
  ]);
  const skipped = judge.space.recording.operations[operation].group?.members[0].operation ?? operation;
  const expected = { ...uninterrupted, outputs: uninterrupted.outputs.slice(skipped) };
  const remaining = operations.length - operation - 1;
  const restarted: Outcome = {
    outputs: oracle.outputs.slice(0, remaining),
    ending: oracle.failedInReadBack ? { kind: 'finished' } : oracle.ending,
  };
  const at = firstDifference(expected, restarted);
  if (at === Infinity) return undefined;
  return (
    `after a clean restart in place of operation ${operation + 1}, ${nameOperation(operations, operation + 1 + at)} ` +
    `${describeAt(restarted, at)}, where without the restart it ${describeAt(expected, at)}`
  );
}
