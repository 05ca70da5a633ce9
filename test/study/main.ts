// The study of random programs: does the engine find the faults that a brute force finds, and only those?
import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { Command, InvalidArgumentError, Option } from 'commander';
import { generate } from './generator/generate';
import { range } from './generator/random';
import { writeProject } from './program/project';
import { shortfalls } from './runner/judge';
import { summarise } from './runner/summary';
import type { Result, TrialOptions } from './runner/trial';
import { runTrials } from './runner/workers';
import { bruteForce } from './truth/brute-force';

interface Options extends TrialOptions {
  seeds: number[];
  workers: number;
  results?: string;
  write?: string;
}

function parseCount(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError(`"${text}" is not a whole number of 1 or more.`);
  return Number(text);
}

function parseSeeds(text: string): number[] {
  const seeds = text.split(',').flatMap((part) => {
    const [first, last = first, ...others] = part.split('-').map(parseCount);
    if (last < first || others.length > 0) throw new InvalidArgumentError(`"${part}" is not a range such as 1-40.`);
    return range(last - first + 1).map((offset) => first + offset);
  });
  return [...new Set(seeds)];
}

function writePair(folder: string, seed: number): void {
  const { protocol, fault, correct, faulty } = generate(seed);
  const directory = path.join(folder, `${seed}`);
  writeProject(path.join(directory, 'correct'), correct);
  writeProject(path.join(directory, 'faulty'), faulty);
  console.log(`${directory}: ${protocol}, ${fault}: ${JSON.stringify(bruteForce(faulty).failure ?? 'harmless')}`);
}

/** The saved results that have all that this run asks for. */
function savedResults({ results, engine, compiled }: Options): Result[] {
  if (!results || !existsSync(results)) return [];
  const lines = readFileSync(results, 'utf8').split('\n').filter(Boolean);
  return lines
    .map((line) => JSON.parse(line) as Result)
    .filter(({ checks, drift }) => (checks || !engine) && (drift !== undefined || !compiled))
    .map((result) => (engine ? result : { ...result, checks: undefined }));
}

async function study(options: Options): Promise<void> {
  const { seeds, workers, engine, compiled } = options;
  const done = new Map(savedResults(options).map((result) => [result.seed, result]));
  const left = seeds.filter((seed) => !done.has(seed));
  let finished = seeds.length - left.length;
  await runTrials(left, workers, { engine, compiled }, (result) => {
    done.set(result.seed, result);
    if (options.results) appendFileSync(options.results, `${JSON.stringify(result)}\n`);
    if (++finished % 50 === 0) console.error(`${finished} of ${seeds.length} pairs`);
  });
  const results = seeds.map((seed) => done.get(seed)!);
  const reasons = shortfalls(results);
  console.log(`${summarise(results)}\n\n${reasons.length === 0 ? 'Passed.' : ['Failed.', ...reasons].join('\n')}`);
  process.exitCode = reasons.length === 0 ? 0 : 1;
}

void new Command('npm run study --')
  .addOption(
    new Option('--seeds <list>', 'seeds and ranges, such as 7,20-40')
      .argParser(parseSeeds)
      .default(parseSeeds('1-1000'), '1-1000'),
  )
  .option('--workers <count>', 'how many pairs to run at once', parseCount, 1)
  .option('--results <file>', 'add each result to this file, and skip the seeds in it; delete it when the code changes')
  .option('--no-engine', 'run the brute force alone')
  .option('--compiled', 'also compare each program, compiled without Witcher, with the interpreter', false)
  .option('--write <folder>', 'only write the two projects of each seed, in <folder>/<seed>')
  .action(async (options: Options) => {
    const { write, seeds } = options;
    if (write) for (const seed of seeds) writePair(write, seed);
    else await study(options);
  })
  .parseAsync();
