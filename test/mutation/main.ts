// The mutation study. Each result is kept in .witcher/mutation.json, so a second run does only what is left.
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { Command } from 'commander';
import { check } from '../../engine/check/check';
import { formatDiff } from '../../engine/fix/diff';
import { findFixes } from '../../engine/fix/fix';
import { writeFixes } from '../../engine/fix/write';
import { createParser } from '../../engine/source/grammars';
import { WitcherError } from '../../engine/support/errors';
import { digest, writeAtomically } from '../../engine/support/files';
import { mutantsOf, type Mutant } from './mutants';
import { loadSubjects, REPOSITORY, type Subject } from './subjects';

const RESULTS = path.join(REPOSITORY, '.witcher/mutation.json');
const CURE_RATE_WANTED = 0.9;

type Verdict = 'harmless' | 'refused' | 'missed' | 'no-fix' | 'not-confirmed' | 'cured';

interface Result {
  /** Of the mutant's files and settings. */
  key: string;
  verdict: Verdict;
  /** Whether the second workload shows the bug when it is not fixed. */
  isShownAgain?: boolean;
  trials?: number;
  fences?: number;
  detail?: string;
}

const options = new Command('npm run mutation --')
  .option('--filter <pattern>', 'only mutants whose names match', (text) => new RegExp(text))
  .option('--again <verdicts>', 'rerun mutants with these verdicts, such as "no-fix,missed", or "all"')
  .option('--jobs <n>', 'processes for each check', Number, 1)
  .option('--report', 'run nothing, and sum up the results so far')
  .option('--verbose', 'print each fix, and why a mutant has none')
  .parse()
  .opts<{ filter?: RegExp; again?: string; jobs: number; report?: boolean; verbose?: boolean }>();

class Project {
  readonly directory = mkdtempSync(path.join(tmpdir(), 'witcher-mutation-'));

  constructor(private readonly subject: Subject) {}

  lay(mutant?: Mutant): void {
    for (const [name, text] of Object.entries(this.subject.files)) {
      mkdirSync(path.dirname(path.join(this.directory, name)), { recursive: true });
      writeFileSync(path.join(this.directory, name), name === mutant?.file ? mutant.text : text);
    }
  }

  use(workload: 0 | 1): void {
    const program = { ...this.subject.target, workload: this.subject.workloads[workload] };
    writeFileSync(path.join(this.directory, 'witcher.json'), JSON.stringify({ targets: { program } }));
  }

  /** The messages of the bugs that `exhaustive` finds. */
  async bugs(workload: 0 | 1): Promise<string[]> {
    this.use(workload);
    const { targets } = await check({ directory: this.directory, mode: 'exhaustive', jobs: options.jobs });
    return targets[0].bugs.map(({ message }) => message);
  }
}

async function study(project: Project, mutant: Mutant): Promise<Omit<Result, 'key'>> {
  project.lay(mutant);
  let found: string[];
  try {
    found = await project.bugs(0);
  } catch (error) {
    if (!(error instanceof WitcherError) || error.code === 'machine') throw error;
    return { verdict: 'refused', detail: error.message };
  }
  if (found.length === 0) return { verdict: 'harmless' };

  // The search starts with a `full` check.
  const fixes = await findFixes({ directory: project.directory, mode: 'full', jobs: options.jobs });
  const { cured, remaining, trials } = fixes;
  if (cured.length + remaining.length === 0) return { verdict: 'missed', detail: found.join('\n') };
  const diff = formatDiff(fixes).toString();
  if (remaining.length > 0) {
    const reasons = remaining.map(({ bug, reason }) => `${bug.message}: ${reason}\n`);
    return { verdict: 'no-fix', trials, detail: reasons.join('') + diff };
  }
  const isShownAgain = (await project.bugs(1)).length > 0;
  project.use(0);
  writeFixes(fixes);
  const left = await project.bugs(1);
  const edits = new Map(cured.flatMap((each) => each.edits).map((edit) => [JSON.stringify(edit), edit.fences]));
  const fences = [...edits.values()].reduce((sum, each) => sum + each, 0);
  const detail = [...left, diff].join('\n');
  return { verdict: left.length > 0 ? 'not-confirmed' : 'cured', isShownAgain, trials, fences, detail };
}

/** Prints the table, and returns whether the study's two demands hold. */
function summarise(done: (Result & Mutant)[], total: number): boolean {
  const tally = (results: Result[]): Record<string, number> => {
    const of = (...verdicts: Verdict[]): Result[] => results.filter(({ verdict }) => verdicts.includes(verdict));
    return {
      mutants: results.length,
      refused: of('refused').length,
      exhaustive: of('missed', 'no-fix', 'not-confirmed', 'cured').length,
      full: of('no-fix', 'not-confirmed', 'cured').length,
      fixed: of('not-confirmed', 'cured').length,
      confirmed: of('cured').length,
      'shown again': of('cured').filter(({ isShownAgain }) => isShownAgain).length,
      'first edit': of('cured').filter(({ trials }) => trials === 1).length,
      'no fence': of('cured').filter(({ fences }) => fences === 0).length,
    };
  };
  const rows = ['removed', 'early', 'late'].map((name) => [name, tally(done.filter((each) => each.operator === name))]);
  const all = tally(done);
  for (const { name, verdict } of done)
    if (verdict !== 'cured' && verdict !== 'harmless') console.log(`${verdict}: ${name}`);
  console.table({ ...Object.fromEntries(rows), all });
  if (done.length < total) console.log(`${total - done.length} mutants have not been run.`);
  return done.length === total && all.full === all.exhaustive && all.confirmed >= CURE_RATE_WANTED * all.exhaustive;
}

async function main(): Promise<void> {
  const load = (): Record<string, Result> => (existsSync(RESULTS) ? JSON.parse(readFileSync(RESULTS, 'utf8')) : {});
  const parser = await createParser();
  const done: (Result & Mutant)[] = [];
  let total = 0;
  mkdirSync(path.dirname(RESULTS), { recursive: true });
  for (const subject of loadSubjects()) {
    let project: Project | undefined;
    try {
      for (const mutant of mutantsOf(parser, subject).filter(({ name }) => options.filter?.test(name) ?? true)) {
        const key = digest(mutant.text, subject.target, subject.workloads);
        let result: Result | undefined = load()[mutant.name];
        if (result?.key !== key) result = undefined;
        const isDue = !result || options.again?.split(',').some((each) => each === 'all' || each === result?.verdict);
        if (isDue && !options.report) {
          if (!project) {
            (project = new Project(subject)).lay();
            const bugs = [...(await project.bugs(0)), ...(await project.bugs(1))];
            if (bugs.length > 0) throw new Error(`${subject.name} has a bug before it is mutated: ${bugs[0]}`);
          }
          result = { key, ...(await study(project, mutant)) };
          writeAtomically(RESULTS, JSON.stringify({ ...load(), [mutant.name]: result }, undefined, 1));
          console.error(`${result.verdict}: ${mutant.name}`);
        }
        if (options.verbose && result?.detail) console.log(`${mutant.name}: ${result.verdict}\n${result.detail}`);
        if (result) done.push({ ...mutant, ...result });
        total++;
      }
    } finally {
      if (project) rmSync(project.directory, { recursive: true, force: true });
    }
  }
  process.exitCode = summarise(done, total) ? 0 : 1;
}

void main();
