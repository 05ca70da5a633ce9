// An output that a clean restart changes may come from freed memory: libpmemobj reuses blocks in another order then.
import path from 'node:path';
import { WitcherError } from '../support/errors';
import { displayPath } from '../support/files';
import { findReadOfFreed, type ReadOfFreed } from '../trace/freed';
import { Program, type Point } from '../trace/program';
import type { RunRequest } from '../trace/runner';
import { TRACING_SLOWDOWN, type PlainJudge } from './plain';

const FREES = /^pmemobj_.*free$/;

export interface RestartDifference {
  /** The restart comes before this operation. */
  before: number;
  /** The first that differs, if the pool could be opened. */
  operation?: number;
  message: string;
}

/** Of the runs with and without the restart, only one that has not reused the object shows it as freed. */
async function findInEitherRun(judge: PlainJudge, before: number, operation: number): Promise<ReadOfFreed | undefined> {
  const { runner, space } = judge;
  if (!space.recording.program.sites.some(({ callee }) => FREES.test(callee ?? ''))) return undefined;
  const restart = { savePool: (file: string): void => space.recording.poolBefore(before).save(file), first: before };
  for (const start of [{}, restart] satisfies Partial<RunRequest>[]) {
    const folder = runner.scratch.take();
    try {
      const trace = path.join(folder, 'trace');
      await runner.run({ ...start, trace, end: operation + 1, cpuLimitMs: TRACING_SLOWDOWN * judge.patientMs });
      const found = findReadOfFreed(trace, new Program(), operation);
      if (found) return found;
    } finally {
      runner.scratch.release(folder);
    }
  }
  return undefined;
}

export async function freedReadError(
  judge: PlainJudge,
  directory: string,
  { before, operation, message: difference }: RestartDifference,
): Promise<WitcherError | undefined> {
  const found = operation === undefined ? undefined : await findInEitherRun(judge, before, operation);
  if (!found) return undefined;
  const marks: [Point, string][] = [
    [found.readAt, 'this reads an object that has been freed'],
    [found.freedAt, 'it was freed here'],
  ];
  return new WitcherError(
    'restart-differs',
    `${difference}\n  that operation reads persistent memory that has been freed`,
    'Read what you need before you free the object. A restart changes which block the allocator reuses next.',
    marks.flatMap(([point, message]) =>
      point
        .frames()
        .slice(0, 1)
        .map(({ file, line, column }) => ({
          place: { file: displayPath(directory, file), line, column: Math.max(1, column) },
          message,
        })),
    ),
  );
}
