// The replayer's shortcuts change no verdict on long workloads. fixtures.test.ts shows the same for every fixture.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { REPOSITORY, temporaryCopy } from './support/project';
import { bothVerdicts } from './support/verdicts';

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
