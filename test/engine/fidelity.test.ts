// The shortcuts change no verdict: not for state outside memory, not after a hang, and never unsaid.
import { expect, test } from 'vitest';
import { findingOf } from './support/findings';
import { checkProject } from './support/project';
import { variant } from './support/variants';
import { checkBothWays } from './support/verdicts';

const OPERATIONS = 'insert 1 10; insert 2 20; query 1; query 2';
const withState = (macro: string) => variant('process-state.c', [macro], OPERATIONS, { linkFlags: ['-lm'] });

test.for(['ROUNDING', 'X87', 'EXCEPTIONS', 'SIGNALS', 'ENVIRONMENT', 'DESCRIPTORS'])(
  'a recovery that changes %s gets the verdicts of fresh processes',
  async (macro) => {
    const { directory, at } = withState(macro);
    const { report, fast, plain } = await checkBothWays(directory, { jobs: 1 });
    expect(fast).toEqual(plain);
    expect(report.bugs.map(findingOf)).toMatchObject([
      { persisted: [at('/* persisted')], unpersisted: [at('/* lost')] },
    ]);
  },
);

test('an image that passes only with the shortcuts turns them off, and the report says so', async () => {
  const { directory, at } = withState('UNCOVERED');
  const { bugs, warnings, stats } = await checkProject(directory);
  expect(warnings).toMatchObject([{ kind: 'shortcuts', message: expect.stringMatching(/SHORTCUTS WERE WRONG/) }]);
  expect(bugs.map(findingOf)).toMatchObject([{ persisted: [at('/* persisted')] }]);
  const plain = await checkProject(directory, { plain: true });
  expect([stats.crashImages, stats.mismatchingImages]).toEqual([
    plain.stats.crashImages,
    plain.stats.mismatchingImages,
  ]);
});

test('after a real hang a slow recovery is still waited for, with any number of jobs', async () => {
  const operations = 'insert 0 10; insert 1 11; insert 2 12; query 0; query 1; query 2';
  const { directory, at } = variant('slow-recovery.c', [], operations);
  for (const jobs of [1, 2]) {
    const { bugs, stats, complete } = await checkProject(directory, { jobs });
    expect(bugs.map(findingOf)).toMatchObject([
      { symptom: 'hang', persisted: [at('/* hangs')] },
      { symptom: 'wrong-output', persisted: [at('/* misleads')] },
    ]);
    expect([stats.crashImages, stats.mismatchingImages, complete]).toEqual([9, 2, true]);
  }
});
