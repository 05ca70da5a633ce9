// When a clean restart changes an operation that reads a freed object, the bug names the read and the free.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { linesOf } from './support/findings';
import { checkProject, configFor, lineOf, programProject } from './support/project';

const SOURCE = 'read-after-free.c';

function project(inTransaction: boolean, readLate: boolean): string {
  return programProject(SOURCE, {
    'w.wops': 'swap 1\nswap 2\nswap 3\n',
    'witcher.json': configFor({
      sources: [SOURCE],
      compileFlags: [`-DIN_TRANSACTION=${Number(inTransaction)}`, `-DREAD_LATE=${Number(readLate)}`],
      linkFlags: ['-lpmemobj'],
      workload: { file: 'w.wops' },
    }),
  });
}

test.for(['pmemobj_tx_free', 'pmemobj_free'])('a read after %s is named', async (free) => {
  const directory = project(free === 'pmemobj_tx_free', true);
  const at = (text: string): string[] => [`${SOURCE}:${lineOf(join(directory, SOURCE), text)}`];
  const { bugs } = await checkProject(directory, { jobs: 1 });
  expect(bugs).toMatchObject([{ restart: { cause: 'freed' }, advice: expect.stringMatching(/before you free/) }]);
  expect(linesOf(bugs[0].unpersisted)).toEqual(at('READ_LATE && old'));
  expect(linesOf(bugs[0].restart!.notes.map(({ location }) => location))).toEqual(at(`${free}(`));
});

test('a read before the free is not blamed', async () => {
  const { bugs } = await checkProject(project(true, false), { jobs: 1 });
  expect(bugs).toMatchObject([{ restart: { cause: 'volatile' }, message: expect.stringMatching(/^`swaps/) }]);
});
