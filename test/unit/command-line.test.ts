// Compilers' command lines: how the wrappers read them, and what compile_commands.json gives each source.
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { anchorFlags, expandResponseFiles, groupFlags, parseCommandLine } from '../../engine/instrument/command-line';
import { CompileCommands } from '../../engine/instrument/compile-commands';
import { frontEndFlags } from '../../engine/instrument/compile-unit';
import { allowUndefined } from '../../engine/instrument/link';
import { splitWords } from '../../engine/instrument/words';
import { dependencyFlags, isProbe, linkKind, outputOf } from '../../engine/instrument/wrapper/plan';
import { temporaryFolder, writeFiles } from '../engine/support/project';
import { refusalOf } from '../engine/support/refusal';

const words = (text: string) => splitWords(text, 'shell');
const parse = (text: string, isCpp = false) => parseCommandLine(words(text), isCpp);

test.each([
  ['a  b\n\tc', 'shell', ['a', 'b', 'c']],
  [String.raw`-DA=\"x\ y\" "" 'a\b' "c\d\"" $HOME`, 'shell', ['-DA="x y"', '', 'a\\b', 'c\\d"', '$HOME']],
  [String.raw`'a\'b' "c\\d" e\ f`, 'response-file', ["a'b", 'c\\d', 'e f']],
] as const)('%j is split into words', (text, syntax, expected) => {
  expect(splitWords(text, syntax)).toEqual(expected);
});

test('response files nest, may be absent, and may not loop', () => {
  const folder = temporaryFolder();
  writeFiles(folder, { outer: '-a @inner', inner: '"b c"', loop: '@loop' });
  expect(expandResponseFiles(['@outer', '@absent', '@'], folder)).toEqual(['-a', 'b c', '@absent', '@']);
  expect(refusalOf(() => expandResponseFiles(['@loop'], folder))).toContain('includes itself');
});

test.each([
  ['-c a.c', 'object'],
  ['-c -S a.c', 'assembly'],
  ['-MD a.c -v', 'link'],
  ['-o kv -lkv', 'link'],
  ['-Xlinker -E -Xclang -emit-llvm a.o', 'link'],
  ['-E a.c', 'other'],
  ['-c -MM a.c', 'other'],
  ['-c -emit-llvm a.c', 'other'],
  ['-x c++-header -c pch.cxx', 'other'],
  ['-c a.c -o', 'other'],
  ['-v', 'other'],
  ['-Wl,--version', 'other'],
  ['-print-file-name=libc.a', 'other'],
])('`cc %s` has the goal %s', (text, goal) => {
  expect(parse(text).goal).toBe(goal);
});

test('-x holds until the next, values are not inputs, and C++ takes C files for its own', () => {
  const { inputs, output } = parse('-include p.c -MT t.c a.c -xc b.inc - -x none c.S d.o -okv', true);
  expect(inputs.map(({ file, language }) => `${file}:${language}`)).toEqual([
    'a.c:c++',
    'b.inc:c',
    '-:c',
    'c.S:assembler-with-cpp',
    'd.o:undefined',
  ]);
  expect(output).toBe('kv');
});

test.each([
  ['-c src/a.b.c', 'a.b.o', ''],
  ['-S -MD src/a.c', 'a.s', '-MF a.d -MQ a.o'],
  ['-c -MMD a.c -o out.x/b', 'out.x/b', '-MF out.x/b.d -MQ out.x/b'],
  ['-c -MD -MFdeps -MT t a.c', 'a.o', ''],
  ['-c -Wp,-MMD,deps a.c -o b.o', 'b.o', '-MQ b.o'],
])('`cc %s` writes %s, with the added flags %j', (text, output, flags) => {
  const command = parse(text);
  expect(outputOf(command, command.inputs[0])).toBe(output);
  expect(dependencyFlags(command, command.inputs[0]).flat().join(' ')).toBe(flags);
});

test.each([
  ['a.o -Wl,-rpath,.', 'executable'],
  ['a.o -shared-libgcc', 'executable'],
  ['a.o -shared', 'shared'],
  ['a.o -nostdlib -Wl,-r', 'partial'],
])('`cc %s` links an output that is %s', (text, kind) => {
  expect(linkKind(parse(text))).toBe(kind);
});

test.each([
  ['conftest.c', '/p', true],
  ['-x c - -o /dev/null', '/p', true],
  ['src.c', '/p/out/CMakeFiles/CMakeScratch/TryCompile-a', true],
  ['-c a.c -o CMakeFiles/kv.dir/a.c.o', '/p/out', false],
  ['-c conftests.c', '/p', false],
])('whether `cc %s` in %s only asks about the system: %s', (text, directory, expected) => {
  expect(isProbe(parse(text), directory)).toBe(expected);
});

test('flags that would hide code or its place are left out', () => {
  const given = groupFlags(words('-O2 -flto=thin -fsanitize=address -ffile-prefix-map=/a=. -std=c++17 -std=c11'));
  expect(frontEndFlags(given, 'c').flat().slice(0, 4)).toEqual(['-O2', '-fmacro-prefix-map=/a=.', '-std=c11', '-g']);
});

test('a shared library may leave the hooks undefined, however the build forbids it', () => {
  const given = groupFlags(words('-Wl,-z,defs,-z,relro -z defs -Xlinker --no-undefined -Wl,-z -Wl,defs a.o'));
  expect(allowUndefined(given).flat()).toEqual(words('-Xlinker -z -Xlinker relro a.o'));
});

test('paths in flags are made absolute, and nothing else is', () => {
  const given = groupFlags(words('-Ia -I ../b -I=c -isystem d -include stdio.h -DI=e -Lf -lg --sysroot=h'));
  expect(anchorFlags(given, '/p/q').flat()).toEqual(
    words('-I/p/q/a -I /p/b -I=c -isystem /p/q/d -include stdio.h -DI=e -L/p/q/f -lg --sysroot=/p/q/h'),
  );
});

describe('compile_commands.json', () => {
  function database(contents: unknown): CompileCommands {
    const folder = temporaryFolder();
    writeFiles(folder, { 'db.json': typeof contents === 'string' ? contents : JSON.stringify(contents) });
    return new CompileCommands(folder, join(folder, 'db.json'));
  }

  const ENTRIES = [
    {
      directory: '/p/out',
      file: '../src/a.c',
      command: 'ccache g++ -I../inc "-DS=\\"a b\\"" -MD -MF a.d -o a.o -c ../src/a.c',
    },
    {
      directory: '/p',
      file: 'lib/b.cpp',
      arguments: words('c++ -DB -Ilib -Xclang -include-pch -Xclang x.pch -c lib/b.cpp'),
    },
    { directory: '/p', file: 'test/unit.cpp', arguments: words('c++ -DTEST -c test/unit.cpp') },
  ];

  function flagsOf(source: string, sources: string[] = []): string[] {
    const { language, flags } = database(ENTRIES).flagsFor(source, sources);
    return [language, ...flags.flat()];
  }

  test('gives a listed source its own flags and language', () => {
    expect(flagsOf('/p/src/a.c')).toEqual(['c++', '-I/p/inc', '-DS="a b"']);
    expect(flagsOf('/p/lib/b.cpp')).toEqual(['c++', '-DB', '-I/p/lib']);
  });

  test("gives a driver those of the target's own sources, or else of its neighbour", () => {
    const flags = flagsOf('/p/test/driver.cpp', ['/p/src/a.c', '/p/lib/b.cpp']);
    expect(flags.filter((flag) => /^-[DI]/.test(flag))).toEqual(['-DB', '-I/p/lib', '-I/p/inc', '-I/p/lib']);
    expect(flagsOf('/p/test/driver.cpp')).toEqual(['c++', '-DTEST']);
  });

  test.each([
    ['[', 'db.json is not valid JSON'],
    [[], 'db.json lists no C or C++ source'],
    [{}, 'db.json is not a list of compile commands'],
    [[ENTRIES[0], { directory: '/', file: 'a.c' }], 'entry 2: has neither "command" nor "arguments"'],
  ])('is refused when it is %j', (contents, message) => {
    expect(refusalOf(() => database(contents))).toContain(message);
  });
});
