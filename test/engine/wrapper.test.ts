// `witcher cc` and `witcher c++` behave as a compiler does, outside any check.
import { execFileSync, spawnSync, type SpawnSyncReturns } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { compileUnit, frontEndFlags, sourceArguments } from '../../engine/instrument/compile-unit';
import { linkOf, readElf, unitsOf, withUnit } from '../../engine/instrument/records';
import { runTool } from '../../engine/support/run-tool';
import { checkProject, configFor, REPOSITORY, temporaryFolder, writeFiles } from './support/project';

const CLANG = process.env.WITCHER_CLANG ?? 'clang';
const MAIN = '#include <stdio.h>\nint answer(void);\nint main(void) { printf("%d", answer()); return 3; }\n';
const ANSWER = 'int answer(void) { return 42; }\n';

function folderWith(files: Record<string, string>): string {
  const folder = temporaryFolder();
  writeFiles(folder, files);
  return folder;
}

function cc(cwd: string, args: string[], input = '', name = 'witcher-cc'): SpawnSyncReturns<string> {
  return spawnSync(join(REPOSITORY, 'dist', name), args, { cwd, input, encoding: 'utf8' });
}

const run = (program: string): SpawnSyncReturns<string> => spawnSync(program, { encoding: 'utf8' });
const unitsIn = (file: string): string[] => unitsOf(readElf(file)!).map(({ name }) => name);

test('questions and preprocessing get the answers of clang', () => {
  const folder = temporaryFolder();
  expect(cc(folder, ['--version']).stdout).toBe(execFileSync(CLANG, ['--version'], { encoding: 'utf8' }));
  expect(cc(folder, ['-E', '-P', '-DX=7', '-'], '#include <witcher.h>\nX\n').stdout).toMatch(/witcher_open[^]*\n7\n/);
});

test("warnings come once, and -Werror's status and the lack of an output are clang's", () => {
  const folder = folderWith({ 'a.c': 'void f(void) { int unused; }\n' });
  const warned = cc(folder, ['-Wall', '-Wlogical-op', '-fno-tree-pre', '-c', 'a.c', '-o', 'warned.o']);
  expect(warned.stderr.match(/warning: .*/g)).toEqual([expect.stringContaining("unused variable 'unused'")]);
  expect(warned.status).toBe(0);
  expect(cc(folder, ['-Wall', '-Werror', '-c', 'a.c'])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('a.c:1:'),
  });
  expect(existsSync(join(folder, 'a.o'))).toBe(false);
});

test('a dependency file is the one that clang writes, with spaces in every path', () => {
  const folder = folderWith({
    'my src/a b.c': `#include "c d.h"\n${MAIN}`,
    'my src/c d.h': '',
    flags: '-MMD -MP "my src/a b.c"',
  });
  const args = ['@flags', '-c', '-o', 'my src/x y.o'];
  execFileSync(CLANG, args, { cwd: folder });
  const expected = readFileSync(join(folder, 'my src/x y.d'), 'utf8');
  writeFileSync(join(folder, 'my src/x y.d'), '');
  expect(cc(folder, args)).toMatchObject({ status: 0, stderr: '' });
  expect(readFileSync(join(folder, 'my src/x y.d'), 'utf8')).toBe(expected);
  const [{ inputs }] = unitsOf(readElf(join(folder, 'my src/x y.o'))!);
  expect(inputs.map(([file]) => file)).toEqual([join(folder, 'my src/a b.c'), join(folder, 'my src/c d.h')]);
});

test('a program from standard input, -S and assembly runs normally, and keeps its records when stripped', () => {
  const folder = folderWith({
    'answer.c': ANSWER,
    'data.S': '#define N 1\n.text\nspare: .byte N\n.section .note.GNU-stack,"",@progbits\n',
  });
  expect(cc(folder, ['-O3', '-S', 'answer.c']).status).toBe(0);
  expect(readFileSync(join(folder, 'answer.s'), 'utf8')).toContain('__witcher_enter');
  const args = ['-flto', '-static', '-Wl,--gc-sections', '-x', 'c', '-', '-x', 'none', 'answer.s', 'data.S'];
  expect(cc(folder, args, MAIN)).toMatchObject({ status: 0, stdout: '', stderr: '' });
  const program = join(folder, 'a.out');
  execFileSync('strip', [program]);
  expect(run(program)).toMatchObject({ status: 3, stdout: '42' });
  expect(unitsIn(program)).toEqual(expect.arrayContaining(['-', 'answer.c']));
  expect(linkOf(readElf(program)!)?.plain).toEqual([]);
});

test('an archive member from another compiler is named if it is linked, by C++ too', () => {
  const main = '#include <cstdio>\nextern "C" int answer();\nint main() { delete new int(printf("%d", answer())); }\n';
  const folder = folderWith({
    'main.cpp': main,
    'a-rather-long-member-name.c': ANSWER,
    'idle.c': 'void idle(void) {}',
  });
  execFileSync('sh', ['-c', 'gcc -c *.c && ar rcs libplain.a *.o'], { cwd: folder });
  expect(cc(folder, ['main.cpp', '-L.', '-lplain', '-o', 'main'], '', 'witcher-c++').stderr).toBe(
    'witcher: warning: libplain.a(a-rather-long-member-name.o) was compiled without the wrapper, and is not traced\n',
  );
  expect(run(join(folder, 'main')).stdout).toBe('42');
});

test("a configure test learns what the system has, not what Witcher's runtime has", () => {
  const folder = folderWith({ 'conftest.c': 'char pmem_drain(void);\nint main(void) { return pmem_drain(); }\n' });
  expect(cc(folder, ['conftest.c']).status).toBe(1);
  expect(cc(folder, ['conftest.c', '-lpmem']).status).toBe(0);
});

test('an object from another version of Witcher is refused by name', async () => {
  const folder = folderWith({
    'answer.c': ANSWER,
    'empty.c': '',
    'witcher.json': configFor({ sources: ['empty.c'], linkFlags: ['answer.o'] }),
  });
  execFileSync(CLANG, ['-c', 'answer.c'], { cwd: folder });
  const object = join(folder, 'answer.o');
  writeFileSync(
    object,
    withUnit(readElf(object)!, { version: 'old', name: 'answer.c', inputs: [], settings: '', marked: {} }),
  );
  await expect(checkProject(folder)).rejects.toThrow('another version of Witcher compiled answer.c');
});

test('the functions named as begin and end mark operations even when the optimiser removes them', async () => {
  const source = `namespace app { struct Timer { static void stop(int n) { if (n) return; } }; static void start() {} }
    int main(int argc, char **) { app::start(); app::Timer::stop(argc); }`;
  const folder = folderWith({ 'main.cpp': source });
  const output = join(folder, 'main.s');
  const request = {
    source: { file: 'main.cpp', language: 'c++' },
    flags: frontEndFlags([['-O2']], 'c++'),
    directory: folder,
    output,
    scratch: output,
    settings: '',
  };
  await compileUnit({ ...request, stopAt: '-S', markers: { begin: 'start', end: 'Timer::stop' } }, (args, input) =>
    runTool(CLANG, [...args, ...sourceArguments(input)], { cwd: folder }),
  );
  const [, main] = /^main:([^]*?)\.cfi_endproc/m.exec(readFileSync(output, 'utf8'))!;
  const calls = [...main.matchAll(/call\w*\s+\*?(\w+)/g)].map(([, name]) => name);
  expect(calls).toEqual(['__witcher_enter', 'witcher_operation_begins', 'witcher_operation_ends', '__witcher_site']);

  writeFiles(folder, {
    'witcher.json': configFor({ sources: ['main.cpp'], driver: { kind: 'command', begin: 'app::start', end: 'stop' } }),
  });
  await expect(checkProject(folder)).rejects.toThrow(
    '"driver.end" is "stop", and the code that Witcher compiled defines no',
  );
});
