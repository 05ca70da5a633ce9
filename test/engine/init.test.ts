// `witcher init` as a user runs it: what it writes finds the store's bug unedited, and it overwrites nothing.
import { readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runCli } from './support/cli';
import { checkProject, lineOf, REPOSITORY, temporaryCopy, temporaryFolder, writeFiles } from './support/project';

const copyOf = (name: string) => temporaryCopy(join(REPOSITORY, 'test/engine/programs/setup', name));
const OPTIONS = { mode: 'quick', operations: 20 } as const;

test.each([
  ['notes', 'src/notes.c', 'open         notes_create, notes_open, notes_recover'],
  ['chain', 'include/chain/map.hpp', 'the heap is put in the pool'],
])('the set-up of %s finds its bug, and none once that is fixed', async (name, file, found) => {
  const folder = copyOf(name);
  const { status, stdout } = await runCli(['init'], folder);
  expect(status).toBe(0);
  expect(stdout).toContain(found);
  expect(stdout).toContain('run `witcher check`.');

  const { bugs } = await checkProject(folder, OPTIONS);
  expect(bugs).toMatchObject([
    { kind: 'ordering', persisted: [{ file, line: lineOf(join(folder, file), 'the bug') }] },
  ]);

  writeFiles(folder, { [file]: `#define FIXED\n${readFileSync(join(folder, file), 'utf8')}` });
  const fixed = await checkProject(folder, OPTIONS);
  expect(fixed.bugs).toEqual([]);
  expect(fixed.stats.crashImages).toBeGreaterThan(0);
});

test('what cannot be inferred stops the build at its line', async () => {
  const folder = copyOf('chain');
  writeFiles(folder, { 'bench/bench.cpp': '' });
  const init = await runCli(['init', folder], REPOSITORY);
  const line = lineOf(join(folder, 'witcher/driver.cpp'), '#error');
  expect(init.stdout).toContain(`${folder}/witcher/driver.cpp:${line}:1: give \`buckets\` of Map a value`);

  const check = await runCli(['check'], folder);
  expect(check.status).toBe(2);
  expect(check.stderr).toContain('witcher/driver.cpp is not filled in yet');
  expect(check.stderr).toContain(`witcher/driver.cpp:${line}:2: give \`buckets\` of Map a value`);
});

test('nothing is overwritten', async () => {
  const folder = copyOf('notes');
  const read = (name: string) => readFileSync(join(folder, name), 'utf8');
  writeFiles(folder, { 'witcher/driver.c': '/* mine */' });
  expect((await runCli(['init'], folder)).stdout).toContain('Wrote witcher-2/driver.c and witcher.json.');
  expect(read('witcher/driver.c')).toBe('/* mine */');

  writeFiles(folder, { 'witcher.json': 'mine' });
  const before = readdirSync(folder);
  expect(await runCli(['init'], folder)).toMatchObject({ status: 2, stderr: expect.stringContaining('already') });
  expect((await runCli(['init', '--dry-run'], folder)).stdout).toContain('==> witcher.json <==\n{');
  expect([read('witcher.json'), readdirSync(folder)]).toEqual(['mine', before]);
});

test('a link in the place of witcher.json is not written through', async () => {
  const folder = copyOf('notes');
  symlinkSync('elsewhere', join(folder, 'witcher.json'));
  expect((await runCli(['init'], folder)).status).toBe(2);
  expect(readdirSync(folder)).not.toContain('elsewhere');
});

test.each([
  ['.', 'this folder holds no C or C++ file'],
  ['absent', 'absent is not a folder'],
])('`witcher init %s` in an empty folder is refused', async (argument, message) => {
  const folder = temporaryFolder();
  expect(await runCli(['init', argument], folder)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(message),
  });
  expect(readdirSync(folder)).toEqual([]);
});
