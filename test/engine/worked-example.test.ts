// Follows the paper's worked example through the stages: insert k v0, delete k, insert k v1, query k.
import { expect, test } from 'vitest';
import { analyse } from '../../engine/check/analysis';
import { withJobs } from '../../engine/check/check';
import { splitPieces } from '../../engine/crash/image';
import type { StoreStep } from '../../engine/trace/steps';
import { checkProject, configFor, lineOf, programProject } from './support/project';

const FILE = 'worked-example.c';

function project(): string {
  return programProject(FILE, {
    'example.wops': 'insert k v0\ndelete k\ninsert k v1\nquery k\n',
    'witcher.json': configFor({ sources: [FILE], compileFlags: ['-mclwb'], workload: { file: 'example.wops' } }),
  });
}

test('the query implies RO3 and RA1, and the image with only the token returns the old value', async () => {
  const directory = project();
  await withJobs({ directory }, async (job) => {
    const { plain, invariants, plan } = await analyse(job);
    const simulation = plain.space.simulate(2);
    const [key, value, token] = simulation.steps as StoreStep[];
    const test = lineOf(`${directory}/${FILE}`, 'bucket->token == 1');

    for (const guarded of [key, value]) {
      const invariant = invariants.ordering(guarded, token);
      expect(invariant).toMatchObject({ rule: 'RO3', kind: 'control' });
      expect(invariant?.source.frames()[0]).toMatchObject({ function: 'query', line: test });
    }
    expect(invariants.ordering(value, key)?.rule).toBe('RO3');
    expect(invariants.ordering(token, value)).toBeUndefined();
    expect(invariants.atomicity(token, key)?.guardians.map(({ offset }) => offset)).toEqual([64, 0]);
    expect(invariants.guardianOf(value)).toBeUndefined();

    const images = plan.kinds.flatMap((kind) => kind.images).filter(({ operation }) => operation === 2);
    const outcomes = await Promise.all(
      images.map(async (image) => {
        const { run, verdict } = await plain.inspect(image);
        const persisted = splitPieces(simulation, image).persisted.map((piece) => simulation.storeOf(piece));
        return {
          persisted: persisted.map((store) => (store === token ? 'token' : 'value')),
          outputs: run.outputs,
          verdict,
        };
      }),
    );
    // The key is written over itself, so it is in no image. Each has a second output, from after the second restart.
    expect(outcomes).toEqual([
      { persisted: ['value'], outputs: ['null', 'null'], verdict: undefined },
      { persisted: ['token'], outputs: ['v0', 'v0'], verdict: 'wrong-output' },
      { persisted: ['value', 'token'], outputs: ['v1', 'v1'], verdict: undefined },
    ]);
  });
});

test('the report names both stores, the invariant and the outputs', async () => {
  const directory = project();
  const line = (text: string): number => lineOf(`${directory}/${FILE}`, text);
  const { bugs } = await checkProject(directory);
  expect(bugs).toMatchObject([
    {
      kind: 'ordering',
      symptom: 'wrong-output',
      message: '`bucket->token` can persist before `bucket->value`',
      persisted: [{ file: FILE, line: line('bucket->token = 1'), column: 3, function: 'insert' }],
      unpersisted: [{ file: FILE, line: line('strcpy(bucket->value'), column: 3, function: 'insert' }],
      invariant: { rule: 'RO3' },
      witness: {
        // Only the read-back shows that the first insert has the bug too.
        operation: { number: 1, text: 'insert k v0' },
        mismatch: { operation: { text: 'query k' }, readBack: 'after-recovery', actual: '', expected: ['v0', 'null'] },
      },
    },
  ]);
});
