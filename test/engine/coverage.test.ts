// Exactly the marked stores of test/engine/programs/coverage are listed as never reached.
import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { check, type TargetReport } from '../../engine';
import { formatText } from '../../engine/report/text';
import { markedProject, marksIn } from './support/marked';

const workload = { file: 'w.wops' };
const FILES = { 'w.wops': 'put 1 5\nget 1\n' };
const C = { sources: ['*.c'], workload };
/** Its shared library is never entered, and so is in no trace. */
const WITH_LIBRARY = {
  build: { command: '$CC -Isupport -mclwb -shared -fPIC never-entered.c -o libnever.so' },
  sources: ['store.c'],
  linkFlags: ['libnever.so'],
  workload,
};
const CPP = { sources: ['*.cpp'], workload };

const listed = ({ coverage }: TargetReport) =>
  coverage?.unreached.map(({ location, evidence }) => `${location.file}:${location.line} ${evidence}`);

/** Clang 14 has typed pointers. Later ones have opaque pointers, and from 19 few types are left at -O2. */
const installed = (...names: string[]) => names.find((name) => spawnSync(name, ['--version']).status === 0);
const [TYPED, OPAQUE] = [installed('clang-14'), installed('clang-19', 'clang-22')];
const OPTIMISED = { compileFlags: ['-O2'] };

test.for([
  ['typed pointers', TYPED, { c: WITH_LIBRARY, cpp: { ...CPP, ...OPTIMISED } }],
  ['opaque pointers', OPAQUE, { c: { ...C, ...OPTIMISED }, cpp: CPP }],
] as const)(
  'in C and C++, one of them optimised, with %s where that clang is installed',
  async ([, compiler, targets]) => {
    const report = await check({ directory: markedProject('coverage', targets, FILES), mode: 'quick', compiler });
    expect(report.targets.map(listed)).toEqual(
      [/\.c$/, /\.cpp$/].map((names) => marksIn('coverage', names, 'unreached')),
    );
    expect(report.targets.map(({ coverage }) => coverage)).toMatchObject([
      { reachedLines: 1, lines: 11 },
      { reachedLines: 2, lines: 6 },
    ]);

    const text = formatText({ ...report, targets: report.targets.slice(0, 1) });
    expect(text).toContain('the workload reached 1 of 11 lines that store to NVM');
    expect(text).toMatch(
      /never-entered\.c:\d+:3: note: .* never entered `compact`, which stores to `handle->root->count`/,
    );
    expect(text).toContain('and 5 more lines');
  },
);
