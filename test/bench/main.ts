// The figures of docs/performance.md. Usage: npm run bench [-- SECTION...]
import { cpus } from 'node:os';
import { join } from 'node:path';
import type { Stage } from '../../engine/report/types';
import { measureEditor } from './editor';
import { measureExplorer } from './explorer';
import { measureCheck, type Measured } from './measure-check';
import { BUGGY, PROGRAMS, replaceIn, withProject } from './projects';
import { inRounds, median, medianAndRange, rounded } from './rounds';
import { plainBuildAndRunSeconds, plainRates } from './yardsticks';

const JOBS = 2;
const ONE_JOB = ['--jobs', '1'];
const TWO_JOBS = ['--jobs', String(JOBS)];
/** Passes before validation starts, so that only the stages up to it run. */
const NO_VALIDATION = ['--time-limit', '0.001'];

type Row = Record<string, string | number>;

const rateOf = ({ stats }: Measured): number => stats.crashImages / stats.seconds.validate;
const analysisOf = ({ stats: { seconds } }: Measured): number => seconds.trace + seconds.invariants + seconds.images;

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
      const rounds = await inRounds({
        one: () => measureCheck(directory, ONE_JOB),
        two: () => measureCheck(directory, TWO_JOBS),
        rates: () => plainRates(directory, JOBS),
      });
      const { stats, bugs } = rounds[0].two;
      const secondsOf = (stage: Stage): number => rounded(median(rounds, ({ two }) => two.stats.seconds[stage]));
      return {
        rounds: rounds.length,
        'crash images': stats.crashImages,
        bugs,
        ...Object.fromEntries(Object.keys(stats.seconds).map((stage) => [stage, secondsOf(stage as Stage)])),
        'images/s': Math.round(median(rounds, ({ two }) => rateOf(two))),
        'plain/s': Math.round(median(rounds, ({ rates }) => rates.plain)),
        'x plain': medianAndRange(rounds, ({ two, rates }) => rateOf(two) / rates.plain, 1),
        'x bare': medianAndRange(rounds, ({ two, rates }) => rateOf(two) / rates.bare, 1),
        'x one job': medianAndRange(rounds, ({ one, two }) => rateOf(two) / rateOf(one), 2),
      };
    }),

  memory: () =>
    forEach(PROGRAMS, async (directory) => ({
      'peak MB': Math.round((await measureCheck(directory, TWO_JOBS, { watchMemory: true })).peakMegabytes),
    })),

  'first-bug': () =>
    forEach(BUGGY, async (directory) => {
      const rounds = await inRounds({
        plain: () => Promise.resolve(plainBuildAndRunSeconds(directory)),
        first: async () => (await measureCheck(directory, TWO_JOBS)).firstBugSeconds ?? NaN,
      });
      return {
        rounds: rounds.length,
        'build and run s': rounded(median(rounds, ({ plain }) => plain)),
        'first bug s': rounded(median(rounds, ({ first }) => first)),
        ratio: medianAndRange(rounds, ({ plain, first }) => first / plain, 1),
      };
    }),

  quick: () =>
    forEach(['hash-table'], async (directory) => ({
      seconds: rounded((await measureCheck(directory, ['--mode', 'quick'])).seconds),
    })),

  scaling: () =>
    forEach(PROGRAMS, async (directory) => {
      const at = (operations: number, watchMemory: boolean): Promise<Measured> =>
        measureCheck(directory, ['--operations', String(operations), ...TWO_JOBS, ...NO_VALIDATION], { watchMemory });
      const rounds = await inRounds({
        small: async () => analysisOf(await at(2000, false)),
        large: async () => analysisOf(await at(20_000, false)),
      });
      const [less, more] = [(await at(2000, true)).peakMegabytes, (await at(20_000, true)).peakMegabytes];
      return {
        rounds: rounds.length,
        '2,000 s': rounded(median(rounds, ({ small }) => small)),
        '20,000 s': rounded(median(rounds, ({ large }) => large)),
        'x time': medianAndRange(rounds, ({ small, large }) => large / small, 1),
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
