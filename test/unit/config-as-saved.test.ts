// witcher.json as people save and mistype it, and sources behind links and odd names.
import { realpathSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { loadConfig } from '../../engine/config/load';
import { WitcherError } from '../../engine/support/errors';
import { resolvePath } from '../../engine/support/paths';
import { configFor, temporaryFolder, writeFiles } from '../engine/support/project';
import { refusalOf } from '../engine/support/refusal';

function folderWith(contents: string | Buffer): string {
  const folder = temporaryFolder();
  writeFiles(folder, { 'src/a.c': '' });
  writeFileSync(join(folder, 'witcher.json'), contents);
  return folder;
}

/** The setting stands at 2:1. */
const withSetting = (setting: string): string => `{"targets": {"t": {"sources": ["src/a.c"],\n${setting}\n}}}`;

const ACCENTED = withSetting('"compileFlags": ["-DNAME=é"]');

test.each([
  ['Latin-1', Buffer.from(ACCENTED, 'latin1')],
  ['UTF-16 with no mark', Buffer.from(ACCENTED, 'utf16le')],
  ['big-endian UTF-16', Buffer.from(`\ufeff${ACCENTED}`, 'utf16le').swap16()],
  ['tabs and blank lines', `\n\n${ACCENTED.replaceAll(' ', '\t').replaceAll('\n', '\n\n')}\n\n`],
  ['carriage returns alone', `// a comment\n${ACCENTED}`.replaceAll('\n', '\r')],
])('a file with %s reads the same', (_name, contents) => {
  expect(loadConfig(folderWith(contents)).targets[0].compileFlags).toEqual(['-DNAME=é']);
});

test('Windows-1252 is read, and no other code page is guessed', () => {
  const flagsIn = (bytes: string): string[] =>
    loadConfig(folderWith(Buffer.from(withSetting(`"compileFlags": [${bytes}]`), 'latin1'))).targets[0].compileFlags;
  expect(flagsIn('"Zo\xeb\x92s \x96 a\xe7\xe3o"')).toEqual(['Zoë’s – ação']);
  expect(flagsIn('"\xc3\xa9" /* \xea\xeb\xfe\xf7 */')).toEqual(['é']);
  // GBK, Windows-1251, and a stray byte among UTF-8.
  for (const bytes of ['"=\xa8\xa6"', '"\xea\xeb\xfe\xf7"', '"\xc3\xa9 \xe9"']) {
    expect(refusalOf(() => flagsIn(bytes))).toContain('witcher.json:2:18: this text is not UTF-8');
  }
});

test.each([
  [`'model': 'x86'`, '2:1: not valid JSON: use plain double quotes'],
  ['"model": “x86”', '2:10: not valid JSON: use plain double quotes'],
  ['model: "x86"', '2:1: not valid JSON: put names and text in double quotes'],
  ['# a comment', '2:1: not valid JSON: start a comment with //'],
  ['\u00a0"model": "x86"', '2:1: not valid JSON: remove the invisible character here'],
  ['<<<<<<< HEAD', '2:1: not valid JSON: resolve the merge conflict'],
  ['"compiler": "C:\\llvm"', '2:13: not valid JSON: write a backslash as \\\\'],
  ['"MODEL": "x86"', '2:1: unknown setting "MODEL"; the nearest is "model"'],
  ['"link_flags": []', '2:1: unknown setting "link_flags"; the nearest is "linkFlags"'],
  ['"seed": 1', '2:1: unknown setting "seed"; it belongs in "workload"'],
  ['"workload": {"model": "x86"}', '2:14: unknown setting "model"; it belongs outside "workload"'],
  ['/* é😀 */\t"modle": 1', '2:14: unknown setting "modle"; the nearest is "model"'],
])('the slip %s is named', (setting, message) => {
  expect(refusalOf(() => loadConfig(folderWith(withSetting(setting))))).toContain(`\nwitcher.json:${message}`);
});

test("a target's settings with no target around them are named", () => {
  expect(refusalOf(() => loadConfig(folderWith('{"sources": []}')))).toContain('it belongs in one of "targets"');
});

test.each([100, 100_000])('nesting %d deep is refused', (depth) => {
  const folder = folderWith('['.repeat(depth) + ']'.repeat(depth));
  expect(refusalOf(() => loadConfig(folder))).toContain('nested too deeply');
});

test('a file that is too large, or endless, is refused unread', () => {
  const large = folderWith('');
  truncateSync(join(large, 'witcher.json'), 2 ** 33);
  const endless = temporaryFolder();
  symlinkSync('/dev/zero', join(endless, 'witcher.json'));
  for (const folder of [large, endless]) expect(refusalOf(() => loadConfig(folder))).toContain('larger than 4 MiB');
});

test('a file with any few characters changed loads, or is refused at a place', () => {
  const text = configFor({ sources: ['src/a.c'], workload: { seed: 1, mix: { insert: 1 } }, suppress: [] });
  const folder = folderWith(text);
  const edit = fc.tuple(fc.nat(text.length), fc.nat(12), fc.constantFrom(...'{}[]",:\\/*0-é\0', '', 'null'));
  const property = fc.property(fc.array(edit, { minLength: 1, maxLength: 3 }), (edits) => {
    const edited = edits.reduce((now, [at, cut, put]) => now.slice(0, at) + put + now.slice(at + cut), text);
    writeFileSync(join(folder, 'witcher.json'), edited);
    try {
      expect(loadConfig(folder).targets).toHaveLength(1);
    } catch (error) {
      if (!(error instanceof WitcherError)) throw error;
      expect(error.places).not.toEqual([]);
      expect(error.places[0].message).not.toContain('undefined');
    }
  });
  fc.assert(property, { seed: 8, numRuns: 300 });
});

test('a source that links give several names is compiled once, under its own', () => {
  const folder = folderWith(configFor({ sources: ['**/*.c', 'alias/a.c'] }));
  symlinkSync('src', join(folder, 'alias'));
  symlinkSync('.', join(folder, 'src/loop'));
  symlinkSync('nowhere', join(folder, 'src/dangling.c'));
  expect(loadConfig(folder).targets[0].sources.map((file) => relative(folder, file))).toEqual(['src/a.c']);
});

test.each(['back\\slash', 'line\nbreak'])('the folder %j, which the compiler cannot list, is named', (name) => {
  const parent = temporaryFolder();
  writeFiles(join(parent, name), { 'a.c': '', 'witcher.json': configFor({ sources: ['*.c'] }) });
  expect(refusalOf(() => loadConfig(join(parent, name)))).toContain('has a backslash or a line break in its name');
});

test('a source whose name is not UTF-8 is named', () => {
  const folder = folderWith(configFor({ sources: ['src/*.c'] }));
  writeFileSync(Buffer.concat([Buffer.from(folder), Buffer.from('/src/\xe9.c', 'latin1')]), '');
  expect(refusalOf(() => loadConfig(folder))).toContain('has a name that is not UTF-8');
});

test('a path through links and ".." leads where the kernel says', () => {
  const folder = temporaryFolder();
  writeFiles(folder, { 'a/a/file': '', 'a/b/file': '', 'b/file': '' });
  symlinkSync('a/b', join(folder, 'link'));
  symlinkSync('../../b', join(folder, 'a/a/link'));
  const property = fc.property(fc.array(fc.constantFrom('a', 'b', 'link', '..', '.'), { maxLength: 6 }), (names) => {
    let real: string;
    try {
      real = realpathSync.native([folder, ...names].join('/'));
    } catch {
      return fc.pre(false);
    }
    expect(realpathSync.native(resolvePath(folder, ...names))).toBe(real);
  });
  fc.assert(property, { seed: 8, numRuns: 300 });
  expect(resolvePath(folder, 'link/file')).toBe(join(folder, 'link/file'));
});
