// The replayer's shortcuts change no verdict: each image of each fixture is also judged the paper's way.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { fixtureProject, loadFixtures } from './support/fixtures';
import { REPOSITORY, temporaryCopy } from './support/project';
import { bothVerdicts } from './support/verdicts';

/** They do what restoring memory cannot undo, so every image must go to a fresh process. */
const UNSUITED = /helper-thread|log-file|pread-recovery/;

const variants = loadFixtures().flatMap((fixture) =>
  (['buggy', 'fixed'] as const).map((variant) => ({ ...fixture, variant })),
);

test.for(variants)('$name, $variant', async (fixture) => {
  const { fast, plain, fellBack, images } = await bothVerdicts({ directory: fixtureProject(fixture, fixture.variant) });
  expect(fast).toEqual(plain);
  expect(plain.some((verdict) => !verdict.endsWith('passed'))).toBe(fixture.variant === 'buggy');
  if (UNSUITED.test(fixture.name)) expect(fellBack).toBe(images);
  // A fresh process vouches for the first endless loop.
  else expect(fellBack).toBeLessThanOrEqual(fixture.settings.symptom === 'hang' ? 1 : 0);
});

// Long enough for runs to rejoin one another and to outlast the short oracle, which the fixtures are not.
test.for([
  ['hash-table', 400],
  ['log-store', 400],
  ['tx-tree', 60],
])('examples/%s with %i images compared', async ([name, sample]) => {
  const directory = temporaryCopy(join(REPOSITORY, 'examples', String(name)));
  const { fast, plain, fellBack } = await bothVerdicts({ directory, operations: 300 }, Number(sample));
  expect(fast).toEqual(plain);
  expect(fast.filter((verdict) => !verdict.endsWith('passed'))).not.toEqual([]);
  expect(fellBack).toBe(0);
});
