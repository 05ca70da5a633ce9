// A run from a crash image -> how it left the oracles.
import type { CrashImage } from '../crash/image';
import { progressOf } from '../crash/orders';
import { uniqueBy } from '../support/collections';
import type { Point } from '../trace/program';
import { groupCrash } from '../validate/group-oracles';
import type { Outcome } from '../validate/oracles';
import type { PlainJudge } from '../validate/plain';
import { failsInRecovery, operationAt, type Inspection } from '../validate/verdict';
import { decodeOutput } from '../validate/wording';
import { formatOperation, type Operation } from '../workload/wops';
import { excerpts } from './excerpts';
import { roleOf, type Locator } from './locator';
import type { CrashRef, Mismatch, OpeningPhase, OperationRef, ThreadRef } from './types';

const MAX_OUTPUT_KEPT = 4096;

export function operationRef(operations: Operation[], index: number): OperationRef {
  return { number: index + 1, text: formatOperation(operations[index]) };
}

/** `index` is that of the operation whose oracles hold, or -1. */
export function crashRefAt(operations: Operation[], index: number, crashIn: OpeningPhase | undefined): CrashRef {
  const operation = index < 0 ? { number: 0, text: 'creation' } : operationRef(operations, index);
  return crashIn ? { operation, crashIn } : { operation };
}

export function crashRef(
  { space, baseline }: Pick<PlainJudge, 'space' | 'baseline'>,
  operations: Operation[],
  image: CrashImage,
): CrashRef {
  const ref = crashRefAt(operations, space.judgedAs(image).operation, space.openings.get(image.operation)?.phase);
  const crash = groupCrash(space, image);
  if (!crash) return ref;
  const threads = crash.group.members
    .toSorted((a, b) => a.thread - b.thread)
    .map((member): ThreadRef => {
      const progress = progressOf(member, crash.image.crashPoint);
      const [output] = excerpts([decodeOutput(baseline.outputs[member.operation])], MAX_OUTPUT_KEPT);
      const operation = operationRef(operations, member.operation);
      return { thread: member.thread + 1, operation, progress, ...(progress === 'returned' && { output }) };
    });
  const text = threads.map(({ operation }) => operation.text).join(' || ');
  return { ...ref, operation: { ...ref.operation, text }, threads };
}

/** The output at which a run leaves the oracles, and theirs. */
export function describeOutputs(run: Outcome, oracles: Outcome[], at: number): Pick<Mismatch, 'actual' | 'expected'> {
  const wanted = oracles.flatMap(({ outputs }) => outputs.slice(at, at + 1));
  const [actual, ...all] = excerpts([run.outputs.at(at) ?? '', ...wanted].map(decodeOutput), MAX_OUTPUT_KEPT);
  return { actual, expected: uniqueBy(all, (output) => output) };
}

function stackOf(locator: Locator, point: Point | undefined): Mismatch['stack'] {
  if (!point) return undefined;
  const { callers, ...innermost } = locator.access(point, roleOf(point));
  return [innermost, ...callers];
}

/** Undefined when the image passed. */
export async function describeMismatch(
  judge: PlainJudge,
  locator: Locator,
  image: CrashImage,
  { run, verdict, at, fitted }: Inspection,
): Promise<Mismatch | undefined> {
  if (!verdict) return undefined;
  const isInRecovery = failsInRecovery({ run, at });
  const found = isInRecovery ? undefined : operationAt(run.branch, at);
  const operation = found && operationRef(judge.operations, found.index);
  const readBack = isInRecovery && run.opened ? run.branch.readBack : found?.readBack;
  const where = { symptom: verdict, operation, ...(readBack && { readBack }) };
  const { actual, expected } = describeOutputs(run, operation ? fitted : [], at);
  if (verdict === 'wrong-output' || run.ending.kind === 'finished') return { ...where, actual, expected };
  const fault = verdict === 'fault' ? await judge.branches.locateFault(judge.startFrom(image), run) : undefined;
  return { ...where, expected, cause: run.ending.cause, stack: stackOf(locator, fault) };
}
