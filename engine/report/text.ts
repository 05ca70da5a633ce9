// A report as a compiler would print it.
import type { WitcherError } from '../support/errors';
import { formatPlace, type Place } from '../support/location';
import { printable, quoteOutput } from '../validate/wording';
import { nameOf } from './locator';
import { primaryStore } from './merge-bugs';
import type { Access, Bug, Mismatch, Report, Stage, TargetReport, Witness } from './types';

export const STAGE_NAMES: Record<Stage, string> = {
  build: 'Building',
  trace: 'Tracing',
  invariants: 'Inferring invariants',
  images: 'Choosing crash images',
  validate: 'Validating crash images',
  report: 'Writing the report',
};

export function count(number: number, noun: string, plural = `${noun}s`): string {
  return `${number.toLocaleString('en-US')} ${number === 1 ? noun : plural}`;
}

/** "`query 17` returned 88; expected 4021 or not found" */
export function describeMismatch({ symptom, operation, actual, expected, cause }: Mismatch): string {
  const subject = operation ? `\`${printable(operation.text)}\`` : 'recovery';
  const what =
    symptom === 'wrong-output'
      ? `returned ${quoteOutput(actual ?? '')}`
      : `${symptom === 'hang' ? 'hung' : 'failed'} (${cause})`;
  return `${subject} ${what}${expected.length > 0 ? `; expected ${expected.map(quoteOutput).join(' or ')}` : ''}`;
}

export function describeWitness({ operation, returned, mismatch }: Witness): string {
  const name = `operation ${operation.number}, \`${printable(operation.text)}\``;
  return `after a crash ${returned ? `just after ${name}, returned` : `in ${name}`}, ${describeMismatch(mismatch)}`;
}

/** What became of a store that did not persist. */
export function describeLoss(bug: Bug, store: Access): string {
  if (bug.kind !== 'atomicity') return 'this store may still be in the cache';
  return `the state is wrong until ${store.library && !store.expression ? nameOf(store) : 'this store'} has persisted`;
}

const note = (place: Place, message: string): string => `  ${formatPlace(place)}: note: ${message}`;

function formatBug(bug: Bug): string {
  const primary = primaryStore(bug);
  const others = bug.unpersisted.filter((store) => formatPlace(store) !== formatPlace(primary));
  const { invariant, witness, clusters } = bug;
  const images = clusters.reduce((sum, cluster) => sum + cluster.images, 0);
  return [
    `${formatPlace(primary)}: error: ${bug.message} [${bug.kind}]`,
    ...others.map((store) => note(store, describeLoss(bug, store))),
    ...(invariant?.dependences.slice(0, 1) ?? []).map(({ source }) =>
      note(source, `${invariant?.description} (${invariant?.rule})`),
    ),
    `  ${describeWitness(witness)}`,
    ...(witness.mismatch.stack?.slice(0, 1) ?? []).map((frame) =>
      note(frame, `it failed here, in \`${frame.function}\``),
    ),
    `  ${bug.advice}`,
    `  ${count(images, 'crash image')} in ${count(clusters.length, 'cluster')}; see one with: witcher replay ${bug.id}`,
    '',
  ].join('\n');
}

function formatTarget({ name, bugs, warnings, stats, complete, mode, model }: TargetReport): string {
  const found =
    bugs.length > 0
      ? count(bugs.length, 'bug')
      : complete
        ? 'no bugs found'
        : stats.crashImages > 0
          ? 'no bugs found so far'
          : 'nothing checked';
  const seconds = Object.values(stats.seconds).reduce((sum, part) => sum + part, 0);
  return [
    ...bugs.map(formatBug),
    ...warnings.map(({ location, message }) => `${location ? `${formatPlace(location)}: ` : ''}warning: ${message}`),
    `${printable(name)}: ${found} (${mode} mode, ${model} model${complete ? '' : ', incomplete'}, ${seconds.toFixed(1)} s)`,
    `  ${count(stats.operations, 'operation')}; ${count(stats.orderingInvariants, 'ordering', 'ordering')} and ` +
      `${count(stats.atomicityInvariants, 'atomicity invariant')}; ${count(stats.crashImages, 'crash image')}, ` +
      `${count(stats.mismatchingImages, 'mismatching', 'mismatching')}, in ${count(stats.clusters, 'cluster')}`,
    '',
  ].join('\n');
}

export function formatText({ targets }: Report): string {
  return targets.map(formatTarget).join('\n');
}

export function formatError({ message, advice, places }: WitcherError): string {
  const lines = places.map(({ place, message }) => `${formatPlace(place)}: ${message}`);
  return [`witcher: error: ${message}`, ...lines, advice, ''].join('\n');
}
