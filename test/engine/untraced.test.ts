// A flush that Witcher cannot see must give a warning on its line, and never a report.
import { execFileSync } from 'node:child_process';
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { checkProject, configFor, lineOf, programProject } from './support/project';

const FILE = 'hidden-persist.c';
const FLUSHING = 'void prebuilt_persist(char *address) { __asm__ volatile("clflush %0; sfence" : "+m"(*address)); }';
const HARMLESS = 'void prebuilt_nothing(void *address) {}';

function project(persist: string, prebuilt: string, source: string): string {
  const directory = programProject(FILE, {
    'prebuilt.c': source,
    'w.wops': 'put 7\nget\n',
    'witcher.json': configFor({
      sources: [FILE],
      compileFlags: [`-DPERSIST_VALUE=${persist}`],
      linkFlags: [prebuilt],
      workload: { file: 'w.wops' },
    }),
  });
  const kind = prebuilt.endsWith('.so') ? '-shared' : '-c';
  execFileSync(process.env.WITCHER_CLANG ?? 'clang', [kind, '-fPIC', 'prebuilt.c', '-o', prebuilt], { cwd: directory });
  return directory;
}

test.for([
  ['a shared library', 'prebuilt_persist', 'libprebuilt.so', '`prebuilt_persist` is not traced and may flush'],
  ['an object file', 'prebuilt_persist', 'prebuilt.o', '`prebuilt_persist` is not traced and may flush'],
  ['a loop in assembly', 'LOOP_OF_FLUSHES', 'prebuilt.o', 'this assembly is not understood and may flush'],
])('a flush in %s', async ([, persist, prebuilt, warning]) => {
  const directory = project(persist, prebuilt, FLUSHING);
  const { bugs, warnings, stats } = await checkProject(directory, { mode: 'exhaustive' });
  expect(bugs).toEqual([]);
  expect(stats.crashImages).toBeGreaterThan(0);
  const line = lineOf(join(directory, FILE), 'PERSIST_VALUE(&');
  expect(warnings).toMatchObject([{ message: expect.stringContaining(warning), location: { file: FILE, line } }]);
});

test('a library with no flush in it does not hide the missing one', async () => {
  const { bugs, warnings } = await checkProject(project('prebuilt_nothing', 'libprebuilt.so', HARMLESS));
  expect(bugs).toMatchObject([{ kind: 'ordering', unpersisted: [{ expression: 'record->value' }] }]);
  expect(warnings).toEqual([]);
});

test('untraced code that calls traced code back may still flush afterwards', async () => {
  const source = `void callback(void);\n${FLUSHING.replace('{', '{ callback(); callback();')}`;
  const directory = project('prebuilt_persist', 'libprebuilt.so', source);
  appendFileSync(join(directory, FILE), 'void callback(void) {}\n');
  const { bugs, warnings } = await checkProject(directory, { mode: 'exhaustive' });
  expect(bugs).toEqual([]);
  expect(warnings).toMatchObject([{ message: expect.stringContaining('is not traced and may flush') }]);
});
