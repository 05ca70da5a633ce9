// Edits as bytes: in a draft, in a diff, in the copy and in the user's files.
import { execFileSync } from 'node:child_process';
import { chmodSync, lstatSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { loadConfig } from '../../../engine/config/load';
import { ProjectCopy } from '../../../engine/fix/copy/project-copy';
import { formatDiff } from '../../../engine/fix/diff';
import { Draft } from '../../../engine/fix/draft';
import type { Fixes } from '../../../engine/fix/types';
import { writeFixes } from '../../../engine/fix/write';
import { sha256 } from '../../../engine/support/files';
import { configFor, temporaryFolder, writeFiles } from '../../engine/support/project';

const bytes = (text: string): Buffer => Buffer.from(text, 'latin1');
const BEFORE = '\xef\xbb\xbfa;\r\nb; // caf\xe9\r\nc; // caf\xc3\xa9\nd;';
const AFTER = '\xef\xbb\xbfa;\r\nnew;\r\nc; // caf\xc3\xa9\nd;\r\nb; // caf\xe9';

test('a draft keeps each line’s bytes and end, and combines edits made to different versions', () => {
  const draft = new Draft(bytes(BEFORE));
  const added = draft.patch(draft.linesWith([]), 'a;\nnew;\nb; // café\nc; // café\nd;');
  const moved = draft.patch(draft.linesWith([added]), 'a;\nnew;\nc; // café\nd;\nb; // café');
  const render = (...patches: (typeof added)[]) => draft.render(draft.linesWith(patches)).toString('latin1');
  expect(render()).toBe(BEFORE);
  expect(render(added, moved)).toBe(AFTER);
  expect(render(moved)).toBe(AFTER.replace('new;\r\n', ''));
  expect(draft.linesWith([added, moved]).map(({ number }) => number)).toEqual([1, 1, 3, 4, 2]);
});

function fixesIn(directory: string, ...files: string[]): Fixes {
  for (const file of files) writeFileSync(join(directory, file), bytes(BEFORE));
  const changes = files.map((file) => ({ file, before: BEFORE, after: AFTER, lines: [] }));
  return { directory, changes, cured: [], remaining: [], concurrencyFaults: 0, inputs: {}, trials: 1, complete: true };
}

test.each([
  ['git', 'apply'],
  ['patch', '-p1', '--binary'],
])('%s takes the diff, whatever the names and the bytes', (tool, ...args) => {
  const names = ['a b.c', 'é "q".c'];
  const fixes = fixesIn(temporaryFolder(), ...names);
  execFileSync(tool, args, { cwd: fixes.directory, input: formatDiff(fixes), stdio: 'pipe' });
  expect(names.map((name) => readFileSync(join(fixes.directory, name), 'latin1'))).toEqual([AFTER, AFTER]);
});

test('writing keeps permissions and links', () => {
  const directory = temporaryFolder();
  symlinkSync('real.c', join(directory, 'link.c'));
  const fixes = fixesIn(directory, 'link.c');
  chmodSync(join(directory, 'real.c'), 0o662);
  writeFixes(fixes);
  expect(lstatSync(join(directory, 'link.c')).isSymbolicLink()).toBe(true);
  expect(readFileSync(join(directory, 'real.c'), 'latin1')).toBe(AFTER);
  expect(statSync(join(directory, 'real.c')).mode & 0o777).toBe(0o662);
});

test.each(['b.c', 'read.h'])('nothing is written once %s has changed', (changed) => {
  const fixes = { ...fixesIn(temporaryFolder(), 'a.c', 'b.c'), inputs: { 'read.h': sha256('') } };
  writeFiles(fixes.directory, { 'read.h': '', [changed]: 'edited' });
  expect(() => writeFixes(fixes)).toThrow(`${changed} has changed since the check`);
  expect(readFileSync(join(fixes.directory, 'a.c'), 'latin1')).toBe(BEFORE);
  expect(readdirSync(fixes.directory).sort()).toEqual(['a.c', 'b.c', 'read.h']);
});

function copyOf(directory: string): ProjectCopy {
  const copy = new ProjectCopy(loadConfig(directory).targets, []);
  onTestFinished(() => copy.dispose());
  return copy;
}

test('a header behind a link is patched in the copy under each of its names, and not in the original', () => {
  const root = temporaryFolder();
  writeFiles(root, { 'p/a.c': '', 'p/witcher.json': configFor({ sources: ['a.c'] }), 'lib/deep/a.h': 'old' });
  symlinkSync(join(root, 'lib'), join(root, 'p/include'));
  const copy = copyOf(join(root, 'p'));
  expect(copy.editable('include/deep/a.h')).toBe(join(root, 'lib/deep/a.h'));
  copy.write(join(root, 'lib/deep/a.h'), bytes('new'));
  expect(['include/deep/a.h', '../lib/deep/a.h'].map((name) => String(copy.read(name)))).toEqual(['new', 'new']);
  expect(readFileSync(join(root, 'lib/deep/a.h'), 'utf8')).toBe('old');
});

test('the copy for a build has no path or link that leads to the original', () => {
  const root = temporaryFolder();
  const project = join(root, 'p');
  writeFiles(root, {
    'p/witcher.json': configFor({ build: { command: `make -C ${project}`, executable: 'kv' } }),
    'p/Makefile': `CFLAGS = -I${project}/include -I${project}2\n`,
    'p/a.c': `// ${project}`,
    'elsewhere/a.o': '',
  });
  symlinkSync(join(root, 'elsewhere'), join(project, 'objects'));
  const copy = copyOf(project);
  expect(String(copy.read('Makefile'))).toBe(`CFLAGS = -I${copy.directory}/include -I${project}2\n`);
  expect(loadConfig(copy.directory).targets[0].build?.command).toBe(`make -C ${copy.directory}`);
  expect(String(copy.read('a.c'))).toBe(`// ${project}`);
  writeFileSync(join(copy.directory, 'objects/b.o'), '');
  expect(readdirSync(join(root, 'elsewhere'))).toEqual(['a.o']);
});
