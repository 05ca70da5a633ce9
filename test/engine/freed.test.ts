// When a clean restart changes an operation that reads a freed object, the refusal names the read and the free.
import { join } from 'node:path';
import { expect, test } from 'vitest';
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
  const at = (text: string): object => ({ place: { file: SOURCE, line: lineOf(join(directory, SOURCE), text) } });
  await expect(checkProject(directory, { jobs: 1 })).rejects.toMatchObject({
    code: 'restart-differs',
    places: [at('READ_LATE && old'), at(`${free}(`)],
    advice: expect.stringMatching(/before you free/),
  });
});

test('a read before the free is not blamed', async () => {
  await expect(checkProject(project(true, false), { jobs: 1 })).rejects.toMatchObject({
    code: 'restart-differs',
    places: [],
    advice: expect.stringMatching(/Keep all state in the pool/),
  });
});
