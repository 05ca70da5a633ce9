// Before any crash: the program must finish, print the same each time, and survive a clean restart. Otherwise a
// mismatch would prove nothing.
import path from 'node:path';
import { spread } from '../support/collections';
import { WitcherError } from '../support/errors';
import { displayPath } from '../support/files';
import { mapParallel } from '../support/slots';
import type { Executable } from '../trace/environment';
import { lastPoint } from '../trace/last-point';
import { Program } from '../trace/program';
import type { Recording } from '../trace/recording';
import type { Run } from '../trace/run-result';
import type { Runner } from '../trace/runner';
import type { Operation } from '../workload/wops';
import { hasBanner } from './banners';
import { driverWording } from './driver-wording';
import { freedReadError, type RestartDifference } from './freed-read';
import type { Baseline } from './judge';
import { firstDifference, type Outcome } from './oracles';
import { TRACING_SLOWDOWN, type PlainJudge } from './plain';
import { decodeOutput, nameOperation, printable, quoteOutput } from './wording';

const CPU_LIMIT_MS = 10_000;
const RESTARTS_TRIED = 4;

const LIMIT_ADVICE = {
  memory:
    'If it really needs more, set WITCHER_MEMORY_MIB. Pages of the pool count, and while tracing they count twice.',
  output: 'Print less: a count or a checksum shows damage as well as the data does.',
};

function describeAt({ outputs, ending }: Outcome, index: number): string {
  if (index < outputs.length) return `printed ${quoteOutput(decodeOutput(outputs[index]))}`;
  return ending.kind === 'finished' ? 'finished' : `${ending.kind === 'hang' ? 'hung' : 'failed'} (${ending.cause})`;
}

function withLastWords(message: string, { stderr }: Run): string {
  const lines = stderr.trim().split('\n').filter(Boolean).slice(-5);
  return [message, ...lines.map((line) => `  the program said: ${printable(line)}`)].join('\n');
}

export async function failedWithNoCrash(
  runner: Runner,
  directory: string,
  operations: Operation[],
  run: Run,
): Promise<WitcherError> {
  const failing = run.outputs.length;
  const wording = driverWording(runner.executable);
  const where = run.opened ? nameOperation(operations, failing) : wording.opening;
  const trace = path.join(runner.scratch.take(), 'trace');
  // A loop is stopped early: any moment of it tells where it is.
  const cpuLimitMs = run.ending.kind === 'hang' ? 200 : CPU_LIMIT_MS;
  await runner.run({
    trace,
    traceFrom: run.opened ? failing : undefined,
    end: failing + Number(run.opened),
    cpuLimitMs,
  });
  const places = (lastPoint(trace, new Program())?.frames() ?? []).slice(0, 8).map((frame, i) => ({
    place: { file: displayPath(directory, frame.file), line: frame.line, column: Math.max(1, frame.column) },
    message: i === 0 ? `the program stopped here, in \`${frame.function}\`` : `called from \`${frame.function}\``,
  }));
  const message = withLastWords(`with no crash at all, the program ${describeAt(run, failing)} in ${where}`, run);
  const limit = run.ending.kind === 'fault' && run.ending.passedLimit;
  if (limit) return new WitcherError('limit', message, LIMIT_ADVICE[limit], places);
  return new WitcherError('program-failed', message, wording.failed, places);
}

/** Runs the workload twice, the second time writing `trace`. */
export async function runBaseline(
  runner: Runner,
  directory: string,
  operations: Operation[],
  trace: string,
): Promise<Baseline> {
  const first = await runner.run({ cpuLimitMs: CPU_LIMIT_MS });
  if (first.ending.kind !== 'finished') throw await failedWithNoCrash(runner, directory, operations, first);
  const second = await runner.run({ trace, cpuLimitMs: CPU_LIMIT_MS + TRACING_SLOWDOWN * 10 * first.cpuMs });
  const at = firstDifference(first, second);
  if (at === Infinity) return { outputs: first.outputs, cpuMs: first.cpuMs };
  if (second.ending.kind === 'fault' && second.ending.passedLimit === 'memory') {
    throw new WitcherError('limit', `while it was traced, the program had ${second.ending.cause}`, LIMIT_ADVICE.memory);
  }
  throw new WitcherError(
    'nondeterministic',
    withLastWords(
      `two runs with no crash differ at ${nameOperation(operations, at)}: ` +
        `one ${describeAt(first, at)} and the other ${describeAt(second, at)}`,
      second,
    ),
    'Print only what the operations decide: no process IDs, addresses, timers or uninitialised memory.',
  );
}

export function requireEvidence(recording: Recording, { outputs }: Baseline, executable: Executable): void {
  const { notMapped, noStores, noOutput, nothingSeen } = driverWording(executable);
  const hasStores = recording.operations.some(({ path }) => path.stores.length > 0);
  const hasOutput = outputs.some((output) => output !== '' && !hasBanner(output));
  if (nothingSeen && !hasStores && !hasOutput) {
    throw new WitcherError('no-nvm', 'no operation stored to NVM or printed anything', nothingSeen);
  }
  if (!recording.mapped) {
    const message = 'the program never stored to NVM: it has no shared mapping of the pool file';
    throw new WitcherError('no-nvm', message, notMapped);
  }
  if (!hasStores)
    throw new WitcherError('no-nvm', 'no operation stored to NVM, so there is nothing to crash', noStores);
  if (!hasOutput)
    throw new WitcherError('no-output', 'no operation printed anything, so no damage could show', noOutput);
}

/** How a clean restart before that operation changes the outputs, if it does, and in which operation first. */
async function restartDifference(
  judge: PlainJudge,
  operations: Operation[],
  before: number,
): Promise<RestartDifference | undefined> {
  const run = await judge.restart(before, before);
  const expected = judge.committed(before - 1);
  const at = firstDifference(run, expected);
  if (at === Infinity) return undefined;
  const restart = `after a clean restart ${before === 0 ? 'of the new pool' : `following operation ${before}`}`;
  const { opening } = driverWording(judge.runner.executable);
  if (!run.opened) return { before, message: withLastWords(`${restart}, ${opening} ${describeAt(run, 0)}`, run) };
  const operation = before + at;
  const difference = `${describeAt(run, at)}, where without the restart it ${describeAt(expected, at)}`;
  const message = withLastWords(`${restart}, ${nameOperation(operations, operation)} ${difference}`, run);
  return { before, operation, message };
}

export function restartError(difference: string, executable: Executable): WitcherError {
  return new WitcherError('restart-differs', difference, driverWording(executable).restart);
}

export async function checkCleanRestarts(
  judge: PlainJudge,
  directory: string,
  operations: Operation[],
  jobs: number,
): Promise<void> {
  const afterWrites = judge.space.recording.operations.flatMap(({ path }, index) =>
    path.stores.length > 0 && index + 1 < operations.length ? [index + 1] : [],
  );
  const points = [0, ...spread(afterWrites, RESTARTS_TRIED - 1)];
  const differences = await mapParallel(points, jobs, (before) => restartDifference(judge, operations, before));
  const difference = differences.find(Boolean);
  if (!difference) return;
  throw (
    (await freedReadError(judge, directory, difference)) ?? restartError(difference.message, judge.runner.executable)
  );
}

/** Why the oracles of a crash in that operation cannot be trusted, if they cannot: they assume that a restart just
 * before or after it changes nothing. */
export async function doubtOracles(
  judge: PlainJudge,
  operations: Operation[],
  operation: number,
): Promise<string | undefined> {
  const [difference, restarted, uninterrupted] = await Promise.all([
    restartDifference(judge, operations, operation + 1),
    judge.rolledBack(operation),
    judge.runner.run({ skip: operation, cpuLimitMs: judge.patientMs }),
  ]);
  const skipped = judge.space.recording.operations[operation].group?.members[0].operation ?? operation;
  const expected = { ...uninterrupted, outputs: uninterrupted.outputs.slice(skipped) };
  const at = firstDifference(restarted, expected);
  if (difference || at === Infinity) return difference?.message;
  return (
    `after a clean restart in place of operation ${operation + 1}, ${nameOperation(operations, operation + 1 + at)} ` +
    `${describeAt(restarted, at)}, where without the restart it ${describeAt(expected, at)}`
  );
}
