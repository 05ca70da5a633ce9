// Before any crash: the program must finish, and print the same each time. Otherwise a mismatch would prove nothing.
import path from 'node:path';
import { WitcherError } from '../support/errors';
import { displayPath } from '../support/files';
import { readSettings, writeSettings, type Executable } from '../trace/environment';
import { lastPoint } from '../trace/last-point';
import { Program } from '../trace/program';
import type { Recording } from '../trace/recording';
import type { Run } from '../trace/run-result';
import type { Runner } from '../trace/runner';
import type { Operation } from '../workload/wops';
import { hasBanner } from './banners';
import { driverWording } from './driver-wording';
import type { Baseline } from './judge';
import { firstDifference, type Outcome } from './oracles';
import { TRACING_SLOWDOWN } from './plain';
import { decodeOutput, nameOperation, printable, quoteOutput } from './wording';

const CPU_LIMIT_MS = 10_000;

const LIMIT_ADVICE = {
  memory:
    'If it really needs more, set WITCHER_MEMORY_MIB. Pages of the pool count, and while tracing they count twice.',
  output: 'Print less: a count or a checksum shows damage as well as the data does.',
};

export function describeAt({ outputs, ending }: Outcome, index: number): string {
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
  if (first.exited) writeSettings(runner.executable, { ...readSettings(runner.executable), exits: true });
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
