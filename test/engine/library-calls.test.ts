// The runtime's versions of library functions, against what their manual pages promise.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { analyse } from '../../engine/check/analysis';
import { withJobs } from '../../engine/check/check';
import { configFor, programProject, REPOSITORY } from './support/project';

test('strings that a transaction copies are covered, pread reaches the pool, and a bad range is refused', async () => {
  const directory = programProject('library-calls.c', {
    'fixture.h': readFileSync(join(REPOSITORY, 'test/fixtures/support/fixture.h'), 'utf8'),
    'w.wops': 'copy\nread\nflush-too-much\n',
    'witcher.json': configFor({
      sources: ['library-calls.c'],
      compileFlags: ['-mclwb'],
      linkFlags: ['-lpmemobj'],
      workload: { file: 'w.wops' },
    }),
  });
  const [{ plain }] = await withJobs({ directory, mode: 'quick', jobs: 1 }, (job) => analyse(job));
  const { steps } = plain.space.recording.operations[0];
  const own = steps.flatMap((step) => (step.kind === 'store' && !step.inLibrary ? [step.transaction] : []));
  expect(own).toEqual(['covered', 'covered', 'unlogged']);
  expect(plain.baseline.outputs).toEqual(['', '12288', '1']);
});
