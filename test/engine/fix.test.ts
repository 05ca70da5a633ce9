// `witcher fix` on real programs.
import { execFileSync } from 'node:child_process';
import { appendFileSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { findFixes } from '../../engine';
import { runCli } from './support/cli';
import { checkProject, configFor, programProject, REPOSITORY, temporaryCopy, writeFiles } from './support/project';

const RECORD = join(REPOSITORY, 'test/engine/programs/record');
const [LATE, EARLY] = ['  persist(&record->value);\n}', '  record->used = 1;'];
const cure = (text: string): string => text.replace(LATE, '}').replace(EARLY, `  persist(&record->value);\n${EARLY}`);

/** Each file with its date, but for Witcher's own. */
function listing(directory: string): string[] {
  const names = readdirSync(directory, { recursive: true, encoding: 'utf8' }).filter(
    (name) => !name.includes('.witcher'),
  );
  return names.sort().map((name) => `${name} ${statSync(join(directory, name)).mtimeMs}`);
}

test('bugs that hide each other are cured in the program’s words, and a design fault is explained', async () => {
  const directory = programProject('hidden-bugs.cpp', {
    'w.wops': 'link 3 7\nshow\nmark\nshow\nmove\nshow\n',
    'witcher.json': configFor({
      sources: ['hidden-bugs.cpp'],
      compileFlags: ['-mclwb', `-I${REPOSITORY}/test/fixtures/support`],
      workload: { file: 'w.wops' },
    }),
  });
  const { status, stdout, stderr } = await runCli(['fix', '--jobs', '1'], directory);
  expect(stdout.match(/^[+-] .*/gm)).toEqual([
    '+    WRITE_BACK(&key);',
    '+    WRITE_BACK(&value);',
    '-  } else if (is(operation, "mark"))',
    '+  } else if (is(operation, "mark")) {',
    '+    persist(&store->mark);',
    '+  }',
  ]);
  expect(stderr).toMatch(/hidden-bugs.cpp:41:5: no fix: `store->left` and .*8-byte word.*A log.*A transaction/s);
  expect(status).toBe(1);

  execFileSync('git', ['apply'], { cwd: directory, input: stdout });
  const { bugs } = await checkProject(directory, { mode: 'exhaustive', jobs: 1 });
  expect(bugs.map(({ kind }) => kind)).toEqual(['atomicity']);
});

test('a project’s own build runs in a copy, and leaves the project as it was', async () => {
  const directory = temporaryCopy(RECORD);
  const build = { command: `make -C ${directory}`, executable: 'kv' };
  writeFiles(directory, { 'witcher.json': configFor({ build, workload: { file: 'w.wops' } }) });
  const before = listing(directory);
  const { changes, remaining } = await findFixes({ directory, jobs: 1 });
  expect(changes).toMatchObject([
    { file: 'lib/record.c', after: cure(readFileSync(join(RECORD, 'lib/record.c'), 'utf8')) },
  ]);
  expect(remaining).toEqual([]);
  expect(listing(directory)).toEqual(before);
});

test('--write refuses a file that changed since the check, and keeps its encoding and line ends', async () => {
  const root = temporaryCopy(RECORD);
  const [directory, source] = [join(root, 'app'), join(root, 'lib/record.c')];
  const target = {
    sources: ['driver.c', `${root}/lib/*.c`],
    compileFlags: ['-I../lib'],
    workload: { file: '../w.wops' },
  };
  writeFiles(directory, { 'witcher.json': configFor(target) });
  const text = readFileSync(source, 'utf8');
  const encoded = (plain: string): string => `\xef\xbb\xbf/* caf\xe9 */\n${plain}`.replaceAll('\n', '\r\n');
  writeFileSync(source, encoded(text), 'latin1');
  expect((await checkProject(directory, { jobs: 1 })).bugs).toHaveLength(1);
  appendFileSync(source, '// edited\r\n');

  const refused = await runCli(['fix', '--write', '--jobs', '1'], directory);
  expect(refused.stderr).toContain(`${source} has changed since the check, so nothing was written`);
  expect(refused.stderr).not.toContain('Building');
  expect(refused).toMatchObject({ status: 2, stdout: '' });
  const shown = await runCli(['fix', '--jobs', '1'], directory);
  expect(shown.stdout).toContain('--- a/lib/record.c\n');
  expect(readFileSync(source, 'latin1')).toBe(encoded(`${text}// edited\n`));

  const written = await runCli(['fix', '--write'], directory);
  expect(written).toMatchObject({ status: 0, stdout: shown.stdout });
  expect(written.stderr).not.toContain('Building');
  expect(readFileSync(source, 'latin1')).toBe(encoded(`${cure(text)}// edited\n`));
});
