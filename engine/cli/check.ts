// `witcher check` and `witcher merge`.
import { accessSync, constants, existsSync, realpathSync, statSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { InvalidArgumentError, Option, type Command } from 'commander';
import { checkEach } from '../check/check';
import type { CheckOptions, TargetOutcome } from '../check/types';
import { MODELS, MODES } from '../config/schema';
import { MAX_OPERATIONS, MAX_SEED } from '../config/workload-schema';
import { DEFAULT_DEPTH } from '../crash/plan';
import { compareWithBaseline, failsCheck, failures } from '../report/baseline';
import { mergeShards } from '../report/merge-shards';
import { readReport } from '../report/parse';
import { formatSarif } from '../report/sarif';
import { settleSharedSuppressions } from '../report/suppressions';
import { formatError, formatText } from '../report/text';
import { FORMAT_VERSION, type Report, type Shard, type TargetReport } from '../report/types';
import { checkedNothing, isEnding, isPlaceholder, isUnfinished } from '../report/unfinished';
import { systemCode, WitcherError } from '../support/errors';
import { writeDurably } from '../support/files';
import { printable } from '../validate/wording';
import { Progress } from './progress';

export const COULD_NOT_CHECK = 2;
const MAX_JOBS = 1024;
const MAX_DEPTH = 1_000_000;

const FORMATS = {
  text: formatText,
  json: (report: Report): string => `${JSON.stringify(report, undefined, 2)}\n`,
  sarif: (report: Report): string => formatSarif(report),
};

interface OutputOptions {
  format: keyof typeof FORMATS;
  output?: string;
  baseline?: string;
}

function integerBetween(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`);
  };
}

function parseShard(text: string): Shard {
  const [index, count] = /^(\d{1,6})\/(\d{1,6})$/.exec(text)?.slice(1).map(Number) ?? [0, 0];
  if (index >= 1 && index <= count) return { index, count };
  throw new InvalidArgumentError('Give K/N, with K from 1 to N.');
}

function parseDuration(text: string): number {
  const [, amount = '0', unit = ''] = /^(\d+(?:\.\d+)?)([smh]?)$/.exec(text) ?? [];
  if (Number(amount) > 0) return Number(amount) * ({ m: 60, h: 3600 }[unit] ?? 1);
  throw new InvalidArgumentError('Give seconds, or a number with s, m or h.');
}

/** Better to learn this before an hour's check than after it. */
function requireWritable(file: string | undefined): void {
  try {
    if (file === undefined) return;
    if (existsSync(file) && statSync(file).isDirectory())
      throw Object.assign(new Error(), { code: 'EISDIR', syscall: 'open' });
    accessSync(existsSync(file) ? file : path.dirname(file), constants.W_OK);
    // A file is replaced, which changes its folder.
    if (existsSync(file) && statSync(file).isFile()) accessSync(path.dirname(realpathSync(file)), constants.W_OK);
  } catch (error) {
    throw new WitcherError(
      'bad-usage',
      `cannot write ${file} (${systemCode(error)})`,
      'Give --output a file in a folder that exists and is writable.',
    );
  }
}

function isSameFile(one: string, other: string): boolean {
  return existsSync(one) && existsSync(other) && realpathSync(one) === realpathSync(other);
}

/** Refuses bad options now, and returns what writes the report. The baseline may be a file that the check replaces. */
function prepareOutput(options: OutputOptions, folder = '.'): (report: Report) => void {
  const { format, output } = options;
  requireWritable(output);
  const baseline = options.baseline === undefined ? undefined : readReport(options.baseline);
  const replacesBaseline = output !== undefined && isSameFile(output, options.baseline ?? '');
  return (found) => {
    const report = settleSharedSuppressions(baseline ? compareWithBaseline(found, baseline) : found);
    const text = FORMATS[format](report, folder);
    if (replacesBaseline && report.targets.some(isUnfinished)) {
      process.stderr.write(
        `witcher: ${output} is left as it was, since it is the baseline and this check is unfinished\n`,
      );
      process.stdout.write(text);
    } else if (output !== undefined) save(output, text);
    // The errors have said all that such a text would.
    else if (format !== 'text' || !report.targets.every(onlyFailed)) process.stdout.write(text);
    process.exitCode = report.targets.flatMap(failures).some(failsCheck) ? 1 : 0;
  };
}

function onlyFailed(target: TargetReport): boolean {
  return isPlaceholder(target) && target.warnings.every(({ kind }) => kind === 'failed');
}

function save(output: string, text: string): void {
  if (!existsSync(output)) writeDurably([output, text]);
  else if (statSync(output).isFile()) writeDurably([realpathSync(output), text]);
  else writeFileSync(output, text);
}

/** Why a report that has been written gives no verdict, if it does not. */
function refusalOf(targets: TargetReport[]): WitcherError | undefined {
  const unfinished = targets.filter(isUnfinished);
  if (unfinished.length > 0) {
    const names = unfinished.map(({ name }) => `"${printable(name)}"`).join(', ');
    const reasons = unfinished.flatMap(({ warnings }) => warnings.filter(isEnding));
    const message = [`the check of ${names} did not finish`, ...reasons.map((each) => `  ${each.message}`)].join('\n');
    return new WitcherError('not-checked', message, 'Check again what is missing, and merge the new reports.');
  }
  const unchecked = targets.find(checkedNothing);
  return (
    unchecked &&
    new WitcherError(
      'limit',
      `the time limit passed before any crash image of "${printable(unchecked.name)}" was checked`,
      'Building and tracing count towards it: raise --time-limit, or lower --operations.',
    )
  );
}

/** What kept a check from its verdict. `isNamed` is whether each error is to name its target. */
function errorsOf(outcomes: TargetOutcome[], isNamed: boolean, signal: AbortSignal): WitcherError[] {
  const errors = outcomes.flatMap((outcome) => {
    if (outcome.state !== 'failed') return [];
    const { code, message, advice, places } = outcome.error;
    const subject = isNamed ? `target "${printable(outcome.report.name)}": ` : '';
    return [new WitcherError(code, subject + message, advice, places)];
  });
  if (signal.aborted || outcomes.some(({ state }) => state === 'stopped')) {
    errors.push(new WitcherError('cancelled', 'the check was cancelled', 'The report has what was found until then.'));
  }
  const finished = outcomes.flatMap(({ state, report }) => (state === 'checked' ? [report] : []));
  const refusal = refusalOf(finished);
  return refusal ? [...errors, refusal] : errors;
}

function withOutputOptions(command: Command): Command {
  return command
    .addOption(
      new Option('--format <format>', 'how to write the results').choices(Object.keys(FORMATS)).default('text'),
    )
    .option('--output <file>', 'write the results there instead of to standard output')
    .option('--baseline <report>', 'fail only on bugs that this earlier JSON report does not have');
}

/** The options that say what to check and how, which `witcher fix` has too. */
export function withCheckOptions(command: Command): Command {
  return command
    .option('--target <name>', 'check only this target')
    .addOption(new Option('--mode <mode>', 'which crash images to validate').choices(MODES).default('full'))
    .option(
      '--depth <n>',
      `try every state of a crash point that has N or fewer (default: ${DEFAULT_DEPTH})`,
      integerBetween(1, MAX_DEPTH),
    )
    .addOption(new Option('--model <model>', "the persistency model, instead of the target's").choices(MODELS))
    .option('--operations <n>', 'how many operations to run', integerBetween(1, MAX_OPERATIONS))
    .option('--seed <n>', 'the seed of a generated workload', integerBetween(0, MAX_SEED))
    .option('--jobs <n>', 'how many processes to run at once (default: one a core)', integerBetween(1, MAX_JOBS))
    .option('--compiler <clang>', 'the clang to use (default: $WITCHER_CLANG, or the one on the path)');
}

export function addCheck(program: Command, signal: AbortSignal): void {
  const command = program
    .command('check')
    .description('check the targets of DIR/witcher.json')
    .argument('[DIR]', 'the folder that holds witcher.json', '.');
  withCheckOptions(command)
    .option('--shard <k/n>', 'validate only part K of N; join the parts with `witcher merge`', parseShard)
    .option('--time-limit <time>', 'start no more images after this long, such as 90 or 10m', parseDuration)
    .option('--plain', 'validate each image from a file in a fresh process, with no shortcut')
    .option('--workload <file>', "run this .wops file, such as a bug's reproducer, in place of the workload")
    .option('--reproducers', 'save for each bug the few operations that show it (default: unless the mode is quick)')
    .option('--no-reproducers', 'save none');
  withOutputOptions(command).action(
    async (directory: string, options: Omit<CheckOptions, 'directory'> & OutputOptions) => {
      const write = prepareOutput(options, directory);
      const progress = new Progress(process.stderr);
      const { reproducers = options.mode !== 'quick' } = options;
      const outcomes = await checkEach({
        ...options,
        reproducers,
        directory,
        signal,
        onEvent: (event) => progress.show(event),
      }).finally(() => progress.clear());
      const errors = errorsOf(outcomes, outcomes.length > 1 || options.target !== undefined, signal);
      try {
        write({ formatVersion: FORMAT_VERSION, targets: outcomes.map(({ report }) => report) });
      } finally {
        for (const error of errors) process.stderr.write(formatError(error));
      }
      if (errors.length > 0) process.exitCode = COULD_NOT_CHECK;
    },
  );
}

export function addMerge(program: Command): void {
  const command = program.command('merge').description('join the JSON reports of shards').argument('<REPORT...>');
  withOutputOptions(command).action((files: string[], options: OutputOptions) => {
    const write = prepareOutput(options);
    const report = mergeShards(files.map((file) => ({ file, report: readReport(file) })));
    write(report);
    const refusal = refusalOf(report.targets);
    if (refusal) throw refusal;
  });
}
