// Why a clean restart changes an output: the operation is traced with the restart and without, and what it loads is
// compared. That it changes is proven by then; this only chooses the line to show.
import path from 'node:path';
import type { RestartCause } from '../report/types';
import { groupBy } from '../support/collections';
import { findReadOfFreed } from '../trace/freed';
import { lastPoint } from '../trace/last-point';
import { readLoads, type Load } from '../trace/loads';
import type { Point, Program } from '../trace/program';
import { TRACING_SLOWDOWN, type PlainJudge } from './plain';
import { failsInRecovery, type Inspection } from './verdict';

const FREES = /^pmemobj_.*free$/;
/** How many operations a difference is followed back through. */
const MAX_HOPS = 6;

export interface RestartBlame {
  cause: RestartCause;
  /** The store, or for `freed` and `fails` the place at which the program reads or stops. */
  point?: Point;
  /** Where the difference is read, where recovery writes the same memory, and where it was freed. */
  readAt?: Point;
  recoveredAt?: Point;
  freedAt?: Point;
  /** For `fails`: a store whose value differs after the restart. */
  suspect?: Point;
}

interface Traces {
  uninterrupted: string;
  /** The same again. What differs between these two, such as a pool's random identifier, is no restart's doing. */
  again: string;
  restarted: string;
  program: Program;
  before: number;
  /** The numbers that only the uninterrupted run printed, and those that only the restarted one did. */
  printed: [Set<number>, Set<number>];
}

/** Two runs may take different paths, so the nth load of a site is held against the nth. */
function partners(loads: Load[]): (load: Load) => Load | undefined {
  const byPoint = groupBy(loads.toReversed(), ({ point }) => point);
  return ({ point }) => byPoint.get(point)?.pop();
}

function numbersOnlyIn(output = '', other = ''): Set<number> {
  const [own, others] = [output, other].map((text) => text.match(/\d+/g)?.map(Number) ?? []);
  for (const number of others) if (own.includes(number)) own.splice(own.indexOf(number), 1);
  return new Set(own);
}

type Pair = [uninterrupted: Load, restarted: Load];

/** Best is a difference that `explains` the one being followed. Else the last is the nearest to the output, where an
 * earlier one may be a cache's. */
function differenceIn(traces: Traces, position: number, explains: (pair: Pair) => boolean): Pair | undefined {
  const loadsOf = (trace: string): Load[] => readLoads(trace, traces.program, position, traces.before);
  const [restartedOf, againOf] = [partners(loadsOf(traces.restarted)), partners(loadsOf(traces.again))];
  const pairs = loadsOf(traces.uninterrupted).flatMap((load): Pair[] => {
    const [other, again] = [restartedOf(load), againOf(load)];
    if (!other || other.value === load.value || again?.value !== load.value) return [];
    const isOwn = load.writer?.position === position || other.writer?.position === position;
    return isOwn || (load.isPointer && other.isPointer) ? [] : [[load, other]];
  });
  const isSamePlace = ([load, other]: Pair): boolean =>
    load.isNvm === other.isNvm && (!load.isNvm || load.address === other.address);
  const likeliest = pairs.some(explains) ? pairs.filter(explains) : pairs.filter(isSamePlace);
  return likeliest.findLast(([load]) => !load.isRewritten) ?? likeliest.at(-1);
}

function followLoads(traces: Traces, start: number): RestartBlame | undefined {
  const [expected, actual] = traces.printed;
  let explains = ([load, other]: Pair): boolean => expected.has(load.value) && actual.has(other.value);
  for (let position = start, hops = 0; hops < MAX_HOPS && position >= traces.before; hops++) {
    const [load, other] = differenceIn(traces, position, explains) ?? [];
    if (!load || !other) return undefined;
    const [readAt, recoveredAt] = [load.point, other.earlyWriter?.point];
    const isByOperation = (load.earlyWriter?.position ?? -1) >= 0;
    position = Math.max(load.writer?.position ?? -1, other.writer?.position ?? -1);
    const isFromRestart = position < traces.before;
    if (!load.isNvm && load.earlyWriter && (isByOperation || (isFromRestart && !recoveredAt)))
      return { cause: 'volatile', point: load.earlyWriter.point, readAt, recoveredAt };
    if (isFromRestart && recoveredAt) return { cause: 'recovery', point: recoveredAt, readAt };
    explains = ([one, another]) => one.value - another.value === load.value - other.value;
  }
  return undefined;
}

/** Of the two runs, only one that has not reused the object shows it as freed. */
function findFreed({ uninterrupted, restarted, program }: Traces, position: number): RestartBlame | undefined {
  if (!program.sites.some(({ callee }) => FREES.test(callee ?? ''))) return undefined;
  const found = findReadOfFreed(uninterrupted, program, position) ?? findReadOfFreed(restarted, program, position);
  return found && { cause: 'freed', point: found.readAt, freedAt: found.freedAt };
}

export async function blameRestart(
  plain: PlainJudge,
  { run, at, verdict, oracles }: Inspection,
): Promise<RestartBlame> {
  const { runner, branches } = plain;
  const { program } = plain.space.recording;
  const { branch } = run;
  const before = branch.first;
  const folder = runner.scratch.take();
  try {
    const [uninterrupted, again, restarted] = ['uninterrupted', 'again', 'restarted'].map((name) =>
      path.join(folder, name),
    );
    // A loop is stopped early: any moment of it tells where it is.
    const cpuLimitMs = verdict === 'hang' ? plain.hastyMs : TRACING_SLOWDOWN * plain.patientMs;
    const isInRecovery = failsInRecovery({ run, at });
    await branches.upTo(plain.restartFrom(before), run, isInRecovery ? -1 : at, (last) =>
      runner.run({ ...last, trace: restarted, tracesValues: true, cpuLimitMs }),
    );
    const otherwise = (): RestartBlame =>
      verdict === 'wrong-output' ? { cause: 'unknown' } : { cause: 'fails', point: lastPoint(restarted, program) };
    if (isInRecovery) return otherwise();

    const start = { first: before, cpuLimitMs: TRACING_SLOWDOWN * plain.patientMs };
    for (const trace of [uninterrupted, again])
      await runner.run({ ...branches.requestFor(start, branch, at + 1), trace, tracesValues: true });
    const isAfterSecond = branch.readBack === 'after-restart' && before + at >= branch.end;
    const [expected, actual] = [oracles[0].outputs.at(at), run.outputs.at(at)];
    const printed: Traces['printed'] = [numbersOnlyIn(expected, actual), numbersOnlyIn(actual, expected)];
    const traces = { uninterrupted, again, restarted, program, printed, before: isAfterSecond ? branch.end : before };
    const position = branches.positionOf(branch, at);
    const freed = findFreed(traces, position);
    if (freed) return freed;
    const loss = followLoads(traces, position);
    // Where the program stops is certain. With no output to go by, which of the values that differ led there is not.
    return verdict === 'wrong-output' ? (loss ?? otherwise()) : { ...otherwise(), suspect: loss?.point };
  } finally {
    runner.scratch.release(folder);
  }
}
