// A run from a crash image -> how it left the oracles.
import type { CrashImage, CrashSpace } from '../crash/image';
import { uniqueBy } from '../support/collections';
import type { Point } from '../trace/program';
import type { Inspection, PlainJudge } from '../validate/plain';
import { decodeOutput } from '../validate/wording';
import { formatOperation, type Operation } from '../workload/wops';
import { excerpts } from './excerpts';
import type { Locator } from './locator';
import type { CrashRef, Mismatch, OpeningPhase, OperationRef } from './types';

const MAX_OUTPUT_KEPT = 4096;

export function operationRef(operations: Operation[], index: number): OperationRef {
  return { number: index + 1, text: formatOperation(operations[index]) };
}

/** `index` is that of the operation whose oracles hold, or -1. */
export function crashRefAt(operations: Operation[], index: number, crashIn: OpeningPhase | undefined): CrashRef {
  const operation = index < 0 ? { number: 0, text: 'creation' } : operationRef(operations, index);
  return crashIn ? { operation, crashIn } : { operation };
}

export function crashRef(space: CrashSpace, operations: Operation[], image: CrashImage): CrashRef {
  return crashRefAt(operations, space.judgedAs(image).operation, space.openings.get(image.operation)?.phase);
}

function stackOf(locator: Locator, point: Point | undefined): Mismatch['stack'] {
  if (!point) return undefined;
  const { kind } = point.site;
  const { callers, ...innermost } = locator.access(point, kind === 'load' || kind === 'store' ? kind : 'call');
  return [innermost, ...callers];
}

/** Undefined when the image passed. */
export async function describeMismatch(
  judge: PlainJudge,
  locator: Locator,
  operations: Operation[],
  image: CrashImage,
  { run, verdict, at, fitted }: Inspection,
): Promise<Mismatch | undefined> {
  if (!verdict) return undefined;
  const index = judge.space.judgedAs(image).operation + 1 + at;
  const operation = run.opened && index < operations.length ? operationRef(operations, index) : undefined;
  const expectedOutputs = operation ? fitted.flatMap(({ outputs }) => outputs.slice(at, at + 1)) : [];
  const [actual, ...all] = excerpts([run.outputs.at(at) ?? '', ...expectedOutputs].map(decodeOutput), MAX_OUTPUT_KEPT);
  const expected = uniqueBy(all, (output) => output);
  if (verdict === 'wrong-output' || run.ending.kind === 'finished')
    return { symptom: verdict, operation, actual, expected };
  const stack = verdict === 'fault' ? stackOf(locator, await judge.locateFault(image, run)) : undefined;
  return { symptom: verdict, operation, expected, cause: run.ending.cause, stack };
}
