// witcher.json: what it means, and that each mistake is named at its line.
import { writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { expect, test } from 'vitest';
import { type Config, loadConfig, selectTargets } from '../../engine/config/load';
import { temporaryFolder, writeFiles } from '../engine/support/project';
import { refusalOf } from '../engine/support/refusal';

function load(contents: string | Buffer): Config {
  const folder = temporaryFolder();
  writeFiles(folder, { 'a.c': '', 'src/c.cpp': '', 'src/b.c': '', 'src/b.h': '', 'odd[1].c': '' });
  writeFileSync(join(folder, 'witcher.json'), contents);
  return loadConfig(folder);
}

/** A file whose target has these settings, the first on line 4, each in column 1. */
const withSettings = (...settings: string[]): string => `{\n"targets": {\n"t": {\n${settings.join(',\n')}\n}}}`;

const SOURCES = '"sources": ["a.c"]';
const withSetting = (setting: string): string => withSettings(SOURCES, setting);

test('settings that are left out have their defaults', () => {
  const { directory, targets } = load(withSettings(SOURCES));
  expect(targets).toEqual([
    {
      name: 't',
      directory,
      sources: [join(directory, 'a.c')],
      compileFlags: [],
      linkFlags: [],
      driver: { kind: 'library' },
      heap: 'volatile',
      heapAlignment: 16,
      mask: [],
      workload: {},
      model: 'x86',
      crashIn: ['operations'],
      suppress: [],
    },
  ]);
});

test.each([
  [['src/*'], ['src/b.c', 'src/c.cpp']],
  [
    ['src/b.c', '**/?.c'],
    ['src/b.c', 'a.c'],
  ],
  [['./src/../a.c'], ['a.c']],
  [['odd[1].c'], ['odd[1].c']],
])('the sources %j are %j', (patterns, files) => {
  const { directory, targets } = load(withSettings(`"sources": ${JSON.stringify(patterns)}`));
  expect(targets[0].sources.map((file) => relative(directory, file))).toEqual(files);
});

const ACCENTED = withSetting('"compileFlags": ["-DNAME=é"]');

test.each([
  ['comments and a trailing comma', `// one\n${ACCENTED.replace('"]\n', '",], /* two */\n')}`],
  ['Windows line ends', ACCENTED.replaceAll('\n', '\r\n')],
  ['a byte-order mark', `\ufeff${ACCENTED}`],
  ['UTF-16', Buffer.from(`\ufeff${ACCENTED}`, 'utf16le')],
])('a file with %s reads the same', (_name, contents) => {
  expect(load(contents).targets[0].compileFlags).toEqual(['-DNAME=é']);
});

test.each([
  ['', '1:1: not valid JSON: value expected'],
  ['[]', '1:1: the file: expected object'],
  ['{}', '1:1: "targets": this setting is missing'],
  ['{\n"targets": {}}', '2:1: "targets": needs at least one target'],
  [withSettings(), '3:1: "targets.t.sources": this setting is missing'],
  [withSettings(`${SOURCES}\n"model": "x86"`), '5:1: not valid JSON: comma expected'],
  [withSettings('"sources": "a.c"'), '4:1: "targets.t.sources": expected array'],
  [withSettings('"sources": ["a.c", "b.c"]'), '4:20: "b.c" matches no C or C++ source'],
  [withSettings('"sources": ["src/*.h"]'), '4:13: "src/*.h" matches no C or C++ source'],
  [withSettings('"sources": ["src\\\\b.c"]'), '4:13: "src\\b.c" matches no C or C++ source; separate folders with "/"'],
  [withSettings('"build": {"command": "make"}'), '4:1: "targets.t.build.executable": this setting is missing'],
  [withSetting('"build": {"command": "make", "executable": "kv"}'), '4:1: "targets.t.sources": has no use beside'],
  [withSetting('"build": {"command": "make",\n"exe": "kv"}'), '6:1: unknown setting "exe"'],
  [withSetting(SOURCES), '5:1: "sources" is given twice'],
  [withSetting('"compilerFlags": []'), '5:1: unknown setting "compilerFlags"; the nearest is "compileFlags"'],
  [withSetting('"model": "arm"'), '5:1: "targets.t.model": expected one of "x86"|"fenced"|"eadr"'],
  [withSetting('"model": "arm"').replaceAll('\n', '\r\n'), '5:1: "targets.t.model"'],
  [withSetting('"linkFlags": [\n7]'), '6:1: "targets.t.linkFlags.0": expected string'],
  [withSetting('"workload": {\n"operations": 0}'), '6:1: "targets.t.workload.operations": Too small'],
  [withSetting('"workload": {\n"seed": "1"}'), '6:1: "targets.t.workload.seed": expected number'],
  [
    withSetting('"workload": {"mix": {\n"qeury": 1, "insert": 1}}'),
    '6:1: unknown setting "qeury"; the nearest is "query"',
  ],
  [withSetting('"workload": {\n"mix": {"insert": 0}}'), '6:1: "targets.t.workload.mix": needs at least one weight'],
  [withSetting('"workload": {"file": "w.wops", "operations": 1}'), '5:1: "targets.t.workload": has both "file" and'],
])('mistake %#: %j', (contents, message) => {
  expect(refusalOf(() => load(contents))).toContain(`\nwitcher.json:${message}`);
});

test('several mistakes are named at once', () => {
  const refusal = refusalOf(() => load(withSettings(SOURCES, '"linkFlags": 1', '"model": 2')));
  expect(refusal.match(/^witcher.json:\d+/gm)).toEqual(['witcher.json:5', 'witcher.json:6']);
});

test('a target is chosen by name', () => {
  const config = load(`{"targets": {"one": {${SOURCES}}, "two": {${SOURCES}}}}`);
  expect(selectTargets(config, undefined)).toEqual(config.targets);
  expect(selectTargets(config, 'two')).toMatchObject([{ name: 'two' }]);
  expect(refusalOf(() => selectTargets(config, 'three'))).toContain('Choose one of: one, two.');
});
