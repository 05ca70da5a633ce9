// Each example has the bugs that it was written to show, and its corrected twin has none.
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { findingOf } from './support/findings';
import { checkProject, lineOf, REPOSITORY, temporaryCopy } from './support/project';

const EXAMPLES = join(REPOSITORY, 'examples');

/** Enough for the hash table to grow and for the tree to delete a node with two children. */
const OPERATIONS = 120;

/** "file:line" of the first line that holds `text`. */
function at(example: string, file: string, text: string): string {
  return `${file}:${lineOf(join(EXAMPLES, example, file), text)}`;
}

const table = (text: string): string => at('hash-table', 'src/table.c', text);
const store = (text: string): string => at('log-store', 'src/store.c', text);

const BUGS = {
  'hash-table': [
    {
      kind: 'atomicity',
      persisted: [table('valid[old_slot] = 0')],
      unpersisted: [table('valid[new_slot] = 1')],
    },
    {
      kind: 'ordering',
      persisted: [table('bucket->valid[slot] = 1')],
      // Losing either store is enough for a wrong output.
      unpersisted: expect.toBeOneOf([
        [table('entry->key = key')],
        [table('entry->value = value')],
        [table('entry->key = key'), table('entry->value = value')],
      ]),
    },
  ],
  'tx-tree': [{ kind: 'atomicity', persisted: [at('tx-tree', 'src/tree.c', 'node->entry = ')] }],
  'log-store': [{ kind: 'ordering', persisted: [store('log->length++')], unpersisted: [store('pmem_memcpy_nodrain')] }],
};

describe.for(Object.entries(BUGS))('%s', ([example, expected]) => {
  test.for(['quick', 'full'] as const)('has its bugs in %s mode', async (mode) => {
    const { bugs } = await checkProject(temporaryCopy(join(EXAMPLES, example)), { mode, operations: OPERATIONS });
    expect(bugs.map(findingOf).sort((a, b) => a.kind.localeCompare(b.kind))).toMatchObject(expected);
  });

  test('has a corrected twin with none', async () => {
    const report = await checkProject(temporaryCopy(join(EXAMPLES, `${example}-fixed`)), { operations: OPERATIONS });
    expect(report).toMatchObject({ bugs: [], complete: true, warnings: [] });
    expect(report.stats.crashImages).toBeGreaterThan(0);
  });
});
