// A report as a compiler would print it.
import type { WitcherError } from '../support/errors';
import { formatPlace, type Place } from '../support/location';
import { MAX_QUOTED, printable, quoteOutput } from '../validate/wording';
import { failsCheck } from './baseline';
import { tellingCallers } from './callers';
import { replayCommand, reproducerCommand } from './commands';
import { excerpts } from './excerpts';
import { count, describeCoverage, describeUnreached, describeWaste } from './findings-text';
import { nameOf } from './locator';
import { primaryStore } from './merge-bugs';
import { describeSearch } from './search-text';
import { describeReturns, describeThreadAccess, faultPlace, nameGroup } from './threads-text';
import type {
  Access,
  BaselineComparison,
  Bug,
  ConcurrencyFault,
  Coverage,
  Mismatch,
  ReadBack,
  Report,
  Reproducer,
  RestartCause,
  Stage,
  TargetReport,
  Warning,
  Witness,
} from './types';
import { checkedNothing, isPlaceholder } from './unfinished';

export { count };

const MAX_UNREACHED_SHOWN = 5;
const MAX_LINES_QUOTED = 10;

export const STAGE_NAMES: Record<Stage, string> = {
  build: 'Building',
  trace: 'Tracing',
  invariants: 'Inferring invariants',
  images: 'Choosing crash images',
  validate: 'Validating crash images',
  report: 'Writing the report',
};

const READ_BACKS: Record<ReadBack, string> = {
  'after-recovery': ', run straight after recovery,',
  'after-restart': ', after the remaining operations and a second restart,',
};

/** "`query 17` returned 88; expected 4021 or not found" */
export function describeMismatch(
  { symptom, operation, readBack, actual, expected, cause }: Mismatch,
  otherwise = 'recovery',
): string {
  const when = readBack === 'after-restart' || (readBack && operation) ? READ_BACKS[readBack] : '';
  const subject = `${operation ? `\`${printable(operation.text)}\`` : otherwise}${when}`;
  const [got, ...wanted] = excerpts([actual ?? '', ...expected], MAX_QUOTED).map(quoteOutput);
  const what = symptom === 'wrong-output' ? `returned ${got}` : `${symptom === 'hang' ? 'hung' : 'failed'} (${cause})`;
  return `${subject} ${what}${expected.length > 0 ? `; expected ${wanted.join(' or ')}` : ''}`;
}

export function describeWitness({ operation, crashIn, returned, isRestart, threads, mismatch }: Witness): string {
  const name = `operation ${operation.number}, \`${printable(operation.text)}\``;
  const restart = operation.number === 0 ? 'of the new pool' : `following ${name}`;
  if (isRestart) return `after a clean restart ${restart}, ${describeMismatch(mismatch)}`;
  const alone = operation.number === 0 ? 'in creation' : returned ? `just after ${name}, returned` : `in ${name}`;
  const first = threads ? `in ${nameGroup(threads)}${describeReturns(threads)}` : alone;
  const second = crashIn === 'recovery' ? ', and a second one in the recovery from it' : '';
  return `after a crash ${first}${second}, ${describeMismatch(mismatch)}`;
}

export function describeFault({ threads, mismatch }: Pick<ConcurrencyFault, 'threads' | 'mismatch'>): string {
  const isLater = threads.every(({ operation }) => operation.number < (mismatch.operation?.number ?? 0));
  return `with no crash, ${isLater ? 'after' : 'in'} ${nameGroup(threads)}, ${describeMismatch(mismatch, 'the program')}`;
}

const RESTART_PLACES: Record<RestartCause, string> = {
  volatile: 'this store goes to ordinary memory',
  recovery: 'recovery makes this store',
  freed: 'this reads an object that has been freed',
  fails: 'the program stops here',
  unknown: 'this is the last store before the restart',
};

/** What became of a store that did not persist. */
export function describeLoss(bug: Bug, store: Access): string {
  if (bug.restart) return RESTART_PLACES[bug.restart.cause];
  if (bug.kind !== 'atomicity') return 'this store may still be in the cache';
  return `the state is wrong until ${store.library && !store.expression ? nameOf(store) : 'this store'} has persisted`;
}

const note = (place: Place, message: string): string => `  ${formatPlace(place)}: note: ${message}`;

/** Unlike `printable`, this cuts nothing off. */
const formatCommand = (command: string): string => command.replace(/\p{Cc}/gu, printable);

export function formatReproducer(reproducer: Reproducer, folder: string): string[] {
  const { operations, lines } = reproducer;
  const listed = lines.length <= MAX_LINES_QUOTED ? `: ${lines.map(printable).join('; ')}` : '';
  return [
    `  ${count(operations, 'operation shows', 'operations show')} it${listed}`,
    `  check them alone with: ${formatCommand(reproducerCommand(reproducer, folder))}`,
  ];
}

function formatBug(bug: Bug, all: Bug[], folder: string): string {
  const primary = primaryStore(bug);
  const calls = (store: Access): string[] =>
    tellingCallers(store, bug, all).map((caller) => note(caller, 'called from here'));
  const others = bug.unpersisted.filter(
    (store) => formatPlace(store) !== formatPlace(primary) || calls(store).join() !== calls(primary).join(),
  );
  const { invariant, witness, clusters } = bug;
  const images = clusters.reduce((sum, cluster) => sum + cluster.images, 0);
  return [
    `${formatPlace(primary)}: error: ${bug.message} [${bug.kind}]`,
    ...calls(primary),
    ...others.flatMap((store) => [note(store, describeLoss(bug, store)), ...calls(store)]),
    ...(bug.restart?.notes ?? []).map(({ location, message }) => note(location, message)),
    ...(invariant?.dependences.slice(0, 1) ?? []).map(({ source }) =>
      note(source, `${invariant?.description} (${invariant?.rule})`),
    ),
    `  ${describeWitness(witness)}`,
    ...(witness.mismatch.stack?.slice(0, 1) ?? []).map((frame) =>
      note(frame, `it failed here, in \`${frame.function}\``),
    ),
    `  ${bug.advice}`,
    ...(bug.reproducer ? formatReproducer(bug.reproducer, folder) : []),
    `  ${count(images, 'crash image')} in ${count(clusters.length, 'cluster')}; see one with: ${formatCommand(replayCommand(bug.id, folder))}`,
    '',
  ].join('\n');
}

function formatFault(fault: ConcurrencyFault, folder: string): string {
  const { accesses, message, id } = fault;
  if (!failsCheck(fault)) return `${faultPlace(accesses)}note: ${message} [concurrency, ${id}]; in the baseline`;
  return [
    `${faultPlace(accesses)}error: ${message} [concurrency]`,
    ...accesses.map((access) => note(access, describeThreadAccess(access))),
    `  ${describeFault(fault)}`,
    `  ${fault.advice}`,
    `  see the schedule with: ${formatCommand(replayCommand(id, folder))}`,
    '',
  ].join('\n');
}

/** One line is enough for a bug that the user has accepted. */
function formatAccepted(bug: Bug, how: string): string {
  return `${formatPlace(primaryStore(bug))}: note: ${bug.message} [${bug.kind}, ${bug.id}]; ${how}`;
}

function formatNotFound({ notFound = [], doubts }: BaselineComparison): string[] {
  const subject = notFound.length > 1 ? 'these bugs' : 'this bug';
  return [
    ...notFound.map(
      ({ id, message, location }) =>
        `${location ? `${formatPlace(location)}: ` : ''}note: ${message} [${id}]; in the baseline, and not found now`,
    ),
    ...(doubts ? [`  ${subject} may still be there: ${doubts.join('; ')}`] : []),
  ];
}

function formatCoverage(coverage: Coverage | undefined): string[] {
  if (!coverage) return [];
  const shown = coverage.unreached.slice(0, MAX_UNREACHED_SHOWN);
  const more = coverage.unreached.length - shown.length;
  return [
    `  ${describeCoverage(coverage)}`,
    ...shown.map((store) => note(store.location, describeUnreached(store))),
    ...(more > 0 ? [`  and ${count(more, 'more line')}, which --format json lists`] : []),
  ];
}

function describeVerdict(target: TargetReport): string {
  const { bugs, suppressed = [], baseline, complete } = target;
  if (checkedNothing(target)) return 'nothing checked';
  const failing = bugs.filter(failsCheck).length;
  const noun = baseline ? 'new bug' : suppressed.length > 0 ? 'unsuppressed bug' : 'bug';
  const absent = (baseline?.notFound ?? baseline?.absent)?.length ?? 0;
  const faults = target.concurrencyFaults?.filter(failsCheck).length ?? 0;
  return [
    faults > 0 && count(faults, 'concurrency fault'),
    failing > 0 ? count(failing, noun) : `no ${faults > 0 ? 'crash bug' : noun}s found${complete ? '' : ' so far'}`,
    bugs.length > failing && `${bugs.length - failing} in the baseline`,
    absent > 0 && `${absent} of the baseline ${baseline?.doubts ? 'not found but maybe not cured' : 'no longer found'}`,
    suppressed.length > 0 && `${suppressed.length} suppressed`,
  ]
    .filter(Boolean)
    .join(', ');
}

function formatWarning({ location, message }: Warning): string {
  return `${location ? `${formatPlace(location)}: ` : ''}warning: ${message}`;
}

function formatTarget(target: TargetReport, folder: string): string {
  const { name, bugs, suppressed = [], waste, warnings, stats, complete, mode, model } = target;
  if (isPlaceholder(target)) {
    return [...warnings.map(formatWarning), `${printable(name)}: not checked`, ''].join('\n');
  }
  const search = describeSearch(target);
  const seconds = Object.values(stats.seconds).reduce((sum, part) => sum + part, 0);
  return [
    ...(target.concurrencyFaults ?? []).map((fault) => formatFault(fault, folder)),
    ...bugs.filter(failsCheck).map((bug) => formatBug(bug, bugs, folder)),
    ...bugs.filter((bug) => !failsCheck(bug)).map((bug) => formatAccepted(bug, 'in the baseline')),
    ...suppressed.map((bug) => formatAccepted(bug, `suppressed: ${printable(bug.suppression.reason)}`)),
    ...(target.baseline ? formatNotFound(target.baseline) : []),
    ...waste.map((each) => `${formatPlace(each.location)}: note: ${describeWaste(each)} [waste]`),
    ...warnings.map(formatWarning),
    `${printable(name)}: ${describeVerdict(target)} (${mode} mode, ${model} model${complete ? '' : ', incomplete'}, ${seconds.toFixed(1)} s)`,
    `  ${count(stats.operations, 'operation')}; ${count(stats.orderingInvariants, 'ordering', 'ordering')} and ` +
      `${count(stats.atomicityInvariants, 'atomicity invariant')}; ${count(stats.crashImages, 'crash image')}, ` +
      `${count(stats.mismatchingImages, 'mismatching', 'mismatching')}, in ${count(stats.clusters, 'cluster')}`,
    ...(search ? [`  ${search}`] : []),
    ...formatCoverage(target.coverage),
    '',
  ].join('\n');
}

/** `folder` is the one that was checked, for the commands that the report suggests. */
export function formatText({ targets }: Report, folder = '.'): string {
  return targets.map((target) => formatTarget(target, folder)).join('\n');
}

export function formatError({ message, advice, places }: WitcherError): string {
  const lines = places.map(({ place, message }) => `${formatPlace(place)}: ${message}`);
  return [`witcher: error: ${message}`, ...lines, advice, ''].join('\n');
}
