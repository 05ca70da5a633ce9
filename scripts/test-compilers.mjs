// Runs the tests that depend on the compiler with other versions of clang, after `npm run build`.
// Usage: node scripts/test-compilers.mjs [--all] CLANG...
import { parseArgs } from 'node:util';
import { run } from './prerequisites.mjs';

/** Between them: templates, atomics, exceptions, the optimiser, assembly, intrinsics and PMDK's macros. */
const SAMPLE = ['atomic-template', 'exceptions', 'optimised', 'asm-prefixed-xsaveopt', 'missing-tx-add'];

const { values, positionals: compilers } = parseArgs({ options: { all: { type: 'boolean' } }, allowPositionals: true });
if (compilers.length === 0) {
  console.error('Name a compiler, as in: node scripts/test-compilers.mjs --all clang-16 clang-22');
  process.exit(2);
}

const [fixtures, wrapper, ownBuild] = ['fixtures', 'wrapper', 'own-build'].map((name) => `test/engine/${name}.test.ts`);
const runs = values.all ? [[fixtures, wrapper, ownBuild]] : [[fixtures, '-t', SAMPLE.join('|')], [wrapper]];

const failed = compilers.filter((clang) => {
  console.error(`Testing with ${clang}.`);
  const statuses = runs.map((args) => run('npx', ['vitest', 'run', ...args], { WITCHER_CLANG: clang }));
  return statuses.some((status) => status !== 0);
});
if (failed.length > 0) {
  console.error(`Tests failed with ${failed.join(', ')}.`);
  process.exit(1);
}
