// Shrinks the workload to the few operations that still show a bug, and saves them as a file that a check runs.
import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { parseImageId } from '../crash/image';
import { quoteForShell } from '../instrument/words';
import { primaryStore, type MergeableBug } from '../report/merge-bugs';
import type { Bug, Reproducer } from '../report/types';
import { groupBy } from '../support/collections';
import { displayPath, writeAtomically } from '../support/files';
import { formatPlace } from '../support/location';
import { mapParallel } from '../support/slots';
import { lineOf } from '../trace/format';
import { writesOf, type Recording } from '../trace/recording';
import { printable } from '../validate/wording';
import { lineIndexes, shorten, type Excerpt, type Shortening } from '../workload/shorten';
import { formatLine, type Line } from '../workload/wops';
import { Trial, type Checked } from './trial';
import { WorkFolder } from './work-folder';

/** A cache line that more than this share of the writing operations change, such as a count's, ties none together. */
const COMMON_SHARE = 0.25;
/** Enough for most bugs, and granted however slow the machine is, unless more operations are left than they can sift. */
const MIN_TRIALS = 12;
const FEW_OPERATIONS = 32;

export interface ReproducerContext extends Checked {
  target: string;
  lines: Line[];
  /** The options that a check needs, beside witcher.json, to find the same. */
  flags: string[];
}

/** The operations that wrote to a cache line that `operation` wrote to. */
function neighboursOf({ operations }: Recording, operation: number, writers: number[]): number[] {
  const linesOf = (index: number): number[] => [
    ...new Set(writesOf(operations[index]).map(({ offset }) => lineOf(offset))),
  ];
  const own = new Set(linesOf(operation));
  const shared = writers.flatMap((index) => linesOf(index).flatMap((line) => (own.has(line) ? [{ line, index }] : [])));
  return [...groupBy(shared, ({ line }) => line).values()]
    .filter((group) => group.length <= Math.max(4, COMMON_SHARE * writers.length))
    .flatMap((group) => group.map(({ index }) => index));
}

/** Most bugs need the crashed operation, the one that shows the damage, and what gave their keys a value. */
function guessesFor({ lines, plain }: ReproducerContext, crashed: number | undefined, bug: Bug): number[][] {
  const { recording } = plain.space;
  const operations = lines.flat();
  const line = lineIndexes(lines);
  const members = groupBy(operations.keys(), (index) => line[index]);
  // The trace has a group's operations in another order, so each stands for its whole line.
  const whole = (indexes: number[]): number[] => indexes.flatMap((index) => members.get(line[index]) ?? []);
  const writers = [...operations.keys()].filter((index) => recording.operations[index].path.stores.length > 0);
  // A check needs one operation that writes and one that prints, even for a fault in recovery.
  const after = crashed ?? -1;
  const printing = plain.baseline.outputs.findIndex((output, index) => index > after && output !== '');
  const shownAt = bug.witness.mismatch.operation?.number;
  const observer = shownAt ? shownAt - 1 : printing >= 0 ? printing : plain.baseline.outputs.findIndex(Boolean);
  const core = whole([crashed ?? writers[0], observer]);
  const end = Math.max(...core);
  const upTo = (indexes: number[]): number[] => whole(indexes).filter((index) => index <= end);

  const keys = new Set(core.flatMap((index) => operations[index].slice(1, 2)));
  const related = upTo([...operations.keys()].filter((index) => keys.has(operations[index][1])));
  const earlier = writers.filter((index) => index <= after);
  const neighbours = crashed === undefined ? [] : upTo(neighboursOf(recording, crashed, earlier));
  const all = [...operations.keys()];
  return [[], related, [...related, ...neighbours], [...related, ...upTo(earlier)], upTo(writers), upTo(all), all].map(
    (more) => [...core, ...more],
  );
}

function save(context: ReproducerContext, bug: Bug, { lines, crashed, isLeast }: Shortening): Reproducer {
  const { directory, target, flags } = context;
  const name = `${encodeURIComponent(target).slice(0, 100)}-${bug.id}.wops`;
  const file = path.join(new WorkFolder(directory).root, 'reproducers', name);
  const shown = displayPath(directory, file);
  const reproducer = {
    file: shown,
    command: ['witcher', 'check', '--workload', shown, ...flags].map(quoteForShell).join(' '),
    operations: lines.flat().length,
    lines: lines.map(formatLine),
    crashLine: crashed === undefined ? undefined : crashed + 1,
    isLeast,
  };
  const text = [
    `# ${printable(`${formatPlace(primaryStore(bug))}: ${bug.message}`)}`,
    `# ${reproducer.command.replace(/\p{Cc}/gu, '?')}`,
    ...reproducer.lines.map((line, index) => (index === crashed ? `${line}  # the crash` : line)),
    '',
  ].join('\n');
  // It may be the workload of this very check, whose results a new date would make stale.
  if (existsSync(file) && readFileSync(file, 'utf8') === text) return reproducer;
  mkdirSync(path.dirname(file), { recursive: true });
  writeAtomically(file, text);
  return reproducer;
}

/** Settles for the shortest so far once `mayGoOn`, which is told the trials made and the operations left, says no. */
export async function findReproducer(
  context: ReproducerContext,
  bug: Bug,
  mayGoOn: (trials: number, operations: number) => boolean,
): Promise<Reproducer | undefined> {
  const witness = parseImageId(bug.witness.image);
  if (!witness) return undefined;
  const { operation } = context.plain.space.judgedAs(witness);
  const crashed = operation < 0 ? undefined : operation;
  const guesses = guessesFor(context, crashed, bug);
  const line = crashed === undefined ? undefined : lineIndexes(context.lines)[crashed];
  const shownAt = bug.witness.mismatch.operation?.number;
  const observer = shownAt && shownAt - 1;
  const checked = { ...context, plain: context.plain.judgeOf(witness), isOfHang: bug.symptom === 'hang' };
  const search = (test: (trial: Trial) => Promise<boolean>): Promise<Shortening | undefined> => {
    let trials = 0;
    const shows = (excerpt: Excerpt): Promise<boolean> => {
      trials++;
      return Trial.of(checked, excerpt, test);
    };
    return shorten({
      lines: context.lines,
      crashed: line,
      observer,
      guesses,
      shows,
      mayGoOn: (left) => mayGoOn(trials, left),
    });
  };
  const reports = (trial: Trial): Promise<boolean> =>
    bug.restart ? trial.restartDiffers(bug) : trial.reports(bug, witness);
  // The cheap test can drift to another bug, or to a workload from which a check would not infer enough.
  const quick = await search((trial) => (bug.restart ? trial.restartDiffers() : trial.failsLike(witness)));
  const found = quick && (await Trial.of(checked, quick, reports)) ? quick : await search(reports);
  return found && save(context, bug, found);
}

/** Shares `seconds` among the bugs. Nothing is started after `deadline`, the time limit of the check. */
export async function addReproducers(
  context: ReproducerContext,
  bugs: MergeableBug[],
  { jobs, seconds, deadline }: { jobs: number; seconds: number; deadline: number },
): Promise<void> {
  const end = performance.now() + 1000 * seconds;
  await mapParallel([...bugs.entries()], jobs, async ([index, bug]) => {
    const now = performance.now();
    if (now >= deadline) return;
    const own = now + (end - now) * Math.min(1, jobs / (bugs.length - index));
    const mayGoOn = (trials: number, operations: number): boolean =>
      performance.now() < (trials < MIN_TRIALS && operations <= FEW_OPERATIONS ? deadline : Math.min(own, deadline));
    const reproducer = await findReproducer(context, bug, mayGoOn);
    const parts = bug.parts?.filter(({ witness }) => witness.image === bug.witness.image) ?? [];
    for (const each of reproducer ? [bug, ...parts] : []) each.reproducer = reproducer;
  });
}
