// The figures of docs/performance.md. Usage: npm run bench [-- SECTION...]
import { cpus } from 'node:os';
import { join } from 'node:path';
import { measureEditor } from './editor';
import { measureExplorer } from './explorer';
import { measureCheck, type Measured } from './measure-check';
import { BUGGY, PROGRAMS, replaceIn, withProject } from './projects';
import { plainBuildAndRunSeconds, plainRates } from './yardsticks';

const JOBS = 2;
const TWO_JOBS = ['--jobs', String(JOBS)];
/** Passes before validation starts, so that only the stages up to it run. */
const NO_VALIDATION = ['--time-limit', '0.001'];

const ONE_JOB = ['--jobs', '1'];
const SHORT_MS = 10_000;
const REPEATS = 5;
const MAX_PAIRS = 15;
const PAIRS_MS = 90_000;

type Row = Record<string, string | number>;

const rounded = (value: number, digits = 2): number => Number(value.toFixed(digits));
const rateOf = ({ stats }: Measured): number => stats.crashImages / stats.seconds.validate;
const analysisOf = ({ stats: { seconds } }: Measured): number => seconds.trace + seconds.invariants + seconds.images;

/** Of two in the middle, the lesser. */
const middleOf = <T>(results: T[], figureOf: (result: T) => number): T =>
  results.toSorted((a, b) => figureOf(a) - figureOf(b))[(results.length - 1) >> 1];

/** A short measurement is at the mercy of whatever else the machine's host is doing. */
async function median<T>(measure: () => T | Promise<T>, figureOf: (result: T) => number): Promise<T> {
  const started = performance.now();
  const results = [await measure()];
  if (performance.now() - started < SHORT_MS) while (results.length < REPEATS) results.push(await measure());
  return middleOf(results, figureOf);
}

/** The machine's speed drifts, so the two are measured in turn, each first in every other pair. */
async function twoJobsAgainstOne(directory: string): Promise<{ two: Measured; ratios: number[] }> {
  const pairs: { one: Measured; two: Measured }[] = [];
  for (const started = performance.now(); pairs.length < MAX_PAIRS && performance.now() - started < PAIRS_MS;) {
    const before = pairs.length % 2 === 1 ? await measureCheck(directory, ONE_JOB) : undefined;
    const two = await measureCheck(directory, TWO_JOBS);
    pairs.push({ two, one: before ?? (await measureCheck(directory, ONE_JOB)) });
  }
  const twos = pairs.map(({ two }) => two);
  return { two: middleOf(twos, rateOf), ratios: pairs.map(({ one, two }) => rateOf(two) / rateOf(one)) };
}

async function forEach(names: string[], measure: (directory: string) => Promise<Row>): Promise<Row[]> {
  const rows: Row[] = [];
  for (const program of names) {
    console.error(`  ${program}...`);
    rows.push({ program, ...(await withProject(program, measure)) });
  }
  return rows;
}

const SECTIONS: Record<string, () => Promise<Row[]>> = {
  throughput: () =>
    forEach(PROGRAMS, async (directory) => {
      const { two, ratios } = await twoJobsAgainstOne(directory);
      const { plain, bare } = await plainRates(directory, JOBS);
      return {
        'crash images': two.stats.crashImages,
        bugs: two.bugs,
        ...Object.fromEntries(Object.entries(two.stats.seconds).map(([stage, seconds]) => [stage, rounded(seconds)])),
        'images/s': Math.round(rateOf(two)),
        'plain/s': rounded(plain, 1),
        'x plain': rounded(rateOf(two) / plain, 1),
        'x bare': rounded(rateOf(two) / bare, 1),
        'x one job': rounded(middleOf(ratios, Number)),
        pairs: `${ratios.length}: ${rounded(Math.min(...ratios))} to ${rounded(Math.max(...ratios))}`,
      };
    }),

  memory: () =>
    forEach(PROGRAMS, async (directory) => ({
      'peak MB': Math.round((await measureCheck(directory, TWO_JOBS, { watchMemory: true })).peakMegabytes),
    })),

  'first-bug': () =>
    forEach(BUGGY, async (directory) => {
      const plain = await median(() => plainBuildAndRunSeconds(directory), Number);
      const first = await median(async () => (await measureCheck(directory, TWO_JOBS)).firstBugSeconds ?? NaN, Number);
      return { 'build and run s': rounded(plain), 'first bug s': rounded(first), ratio: rounded(first / plain, 1) };
    }),

  quick: () =>
    forEach(['hash-table'], async (directory) => ({
      seconds: rounded((await measureCheck(directory, ['--mode', 'quick'])).seconds),
    })),

  scaling: () =>
    forEach(PROGRAMS, async (directory) => {
      const at = (operations: number, watchMemory: boolean): Promise<Measured> =>
        measureCheck(directory, ['--operations', String(operations), ...TWO_JOBS, ...NO_VALIDATION], { watchMemory });
      const [small, large] = [analysisOf(await at(2000, false)), analysisOf(await at(20_000, false))];
      const [less, more] = [(await at(2000, true)).peakMegabytes, (await at(20_000, true)).peakMegabytes];
      const time = { '2,000 s': rounded(small), '20,000 s': rounded(large), 'x time': rounded(large / small, 1) };
      return {
        ...time,
        '2,000 MB': Math.round(less),
        '20,000 MB': Math.round(more),
        'x memory': rounded(more / less, 1),
      };
    }),

  'pool-size': async () => {
    const rows: Row[] = [];
    for (const [program, file] of [
      ['hash-table', 'src/pool.h'],
      ['tx-tree', 'src/tree.c'],
    ]) {
      const small = await withProject(program, (directory) => measureCheck(directory, TWO_JOBS));
      const large = await withProject(program, (directory) => {
        replaceIn(join(directory, file), '(32 << 20)', '(1 << 30)');
        return measureCheck(directory, TWO_JOBS);
      });
      rows.push({
        program,
        '32 MiB s': rounded(small.seconds),
        '1 GiB s': rounded(large.seconds),
        ratio: rounded(large.seconds / small.seconds),
      });
    }
    return rows;
  },

  editor: async () => (await measureEditor()).map((timing) => ({ ...timing })),
  explorer: async () => [{ ...(await measureExplorer()) }],
};

async function main(names: string[]): Promise<void> {
  const unknown = names.find((name) => !(name in SECTIONS));
  if (unknown) throw new Error(`no section "${unknown}"; there are: ${Object.keys(SECTIONS).join(', ')}`);
  console.log(`${cpus().length} cores of ${cpus()[0].model}, Node ${process.version}, ${JOBS} jobs`);
  // The runtime is compiled once for each user, which belongs to no check.
  await withProject('hash-table', (directory) => measureCheck(directory, ['--operations', '10']));
  for (const name of names.length > 0 ? names : Object.keys(SECTIONS)) {
    console.log(`\n${name}`);
    console.table(await SECTIONS[name]());
  }
}

main(process.argv.slice(2)).catch((error: unknown) => {
  console.error(error);
  process.exitCode = 1;
});
