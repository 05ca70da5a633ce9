// `witcher check` and `witcher merge`.
import { accessSync, constants, existsSync, realpathSync, statSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { InvalidArgumentError, Option, type Command } from 'commander';
import { check } from '../check/check';
import type { CheckOptions } from '../check/types';
import { MODELS, MODES } from '../config/schema';
import { MAX_OPERATIONS, MAX_SEED } from '../config/workload-schema';
import { compareWithBaseline, failsCheck, failures } from '../report/baseline';
import { checkedNothing, mergeShards } from '../report/merge-shards';
import { readReport } from '../report/parse';
import { formatSarif } from '../report/sarif';
import { settleSharedSuppressions } from '../report/suppressions';
import { formatText } from '../report/text';
import type { Report, Shard } from '../report/types';
import { systemCode, WitcherError } from '../support/errors';
import { writeDurably } from '../support/files';
import { printable } from '../validate/wording';
import { Progress } from './progress';

const MAX_JOBS = 1024;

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

/** Refuses bad options now, and returns what writes the report. The baseline may be a file that the check replaces. */
function prepareOutput(options: OutputOptions, folder = '.'): (report: Report) => void {
  requireWritable(options.output);
  const baseline = options.baseline === undefined ? undefined : readReport(options.baseline);
  return (report) =>
    finish(settleSharedSuppressions(baseline ? compareWithBaseline(report, baseline) : report), options, folder);
}

function finish(report: Report, { format, output }: OutputOptions, folder: string): void {
  const text = FORMATS[format](report, folder);
  if (output === undefined) process.stdout.write(text);
  else if (!existsSync(output)) writeDurably([output, text]);
  else if (statSync(output).isFile()) writeDurably([realpathSync(output), text]);
  else writeFileSync(output, text);
  const unchecked = report.targets.find(checkedNothing);
  if (unchecked) {
    throw new WitcherError(
      'limit',
      `the time limit passed before any crash image of "${printable(unchecked.name)}" was checked`,
      'Building and tracing count towards it: raise --time-limit, or lower --operations.',
    );
  }
  process.exitCode = report.targets.flatMap(failures).some(failsCheck) ? 1 : 0;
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
      const report = await check({
        ...options,
        reproducers,
        directory,
        signal,
        onEvent: (event) => progress.show(event),
      }).finally(() => progress.clear());
      write(report);
    },
  );
}

export function addMerge(program: Command): void {
  const command = program.command('merge').description('join the JSON reports of shards').argument('<REPORT...>');
  withOutputOptions(command).action((files: string[], options: OutputOptions) => {
    const write = prepareOutput(options);
    write(mergeShards(files.map((file) => ({ file, report: readReport(file) }))));
  });
}
