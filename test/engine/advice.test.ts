// A bug's message and advice name the store at fault and what it lacks.
import { expect, test } from 'vitest';
import { formatText } from '../../engine/report/text';
import { isUnlogged, wordUnlogged } from '../../engine/report/wording';
import { access } from '../unit/client/samples';
import { fixtureProject, loadFixture } from './support/fixtures';
import { checkProject } from './support/project';

async function bugsOf(name: string, edit = (source: string) => source) {
  const fixture = loadFixture(name);
  const directory = fixtureProject({ ...fixture, source: edit(fixture.source) }, 'buggy');
  return (await checkProject(directory, { jobs: 1 })).bugs;
}

const AFTER_COMMIT = 'libpmemobj/store-after-commit.c';

test.for<[string, (source: string) => string]>([
  ['in TX_FINALLY', (source) => source],
  ['in TX_ONCOMMIT', (source) => source.replace('} TX_FINALLY', '} TX_ONCOMMIT')],
  ['after the commit and never logged', (source) => source.replace('TX_ADD_FIELD_DIRECT(root, value);', '')],
  [
    'that the commit is told not to flush',
    (source) =>
      source
        .replace('TX_ADD_FIELD_DIRECT(root, value)', 'TX_XADD_FIELD_DIRECT(root, value, POBJ_XADD_NO_FLUSH)')
        .replace('} TX_FINALLY {', ''),
  ],
])('a store %s lacks a flush, not a log', async ([, edit]) => {
  expect(await bugsOf(AFTER_COMMIT, edit)).toMatchObject([
    {
      message: '`root->value` can be lost after `set` has returned',
      advice: 'Flush `root->value` and fence before returning.',
    },
  ]);
});

test('a store lacks a log in a transaction that began before the first operation', async () => {
  expect(await bugsOf('shortcuts/open-transaction.c')).toMatchObject([
    { message: '`bank->savings` changes in a transaction that has not logged it' },
  ]);
});

test('a store that is flushed lacks only a fence', async () => {
  const flushed = (source: string) =>
    source.replace('#ifdef FIXED', '').replace('#endif', '').replace('pmemobj_persist', 'pmemobj_flush');
  const line =
    loadFixture(AFTER_COMMIT)
      .source.split('\n')
      .findIndex((text) => text.includes('pmemobj_persist')) + 1;
  expect(await bugsOf(AFTER_COMMIT, flushed)).toMatchObject([
    {
      advice: `The flush of \`root->value\` on line ${line} is not fenced in time. Add a fence after it, before returning.`,
    },
  ]);
});

test('a store in creation that is flushed in part is said to be', async () => {
  const wholeCounter = (source: string) =>
    source.replace(
      'counter->magic = MAGIC;',
      '*counter = (struct counter){MAGIC, .start = START}; persist(&counter->start);',
    );
  expect(await bugsOf('creation/unflushed-magic.c', wholeCounter)).toMatchObject([
    {
      advice:
        'The flush misses part of `*counter`: check its address and length. Flush all of it and fence before creation ends.',
    },
  ]);
});

test("a name in the user's source does not make a store unlogged", () => {
  expect(isUnlogged({ advice: wordUnlogged(access('a.c', 1))[1] })).toBe(true);
  expect(isUnlogged({ advice: 'Flush `counts[TX_ADDED]` and fence before returning.' })).toBe(false);
});

test('an unlogged store to memory with no name is said to write it', () => {
  const [message, advice] = wordUnlogged(access('a.c', 424));
  expect(message).toBe('the store on line 424 writes memory that its transaction has not logged');
  expect(advice).toMatch(/^Add that memory to the transaction \(TX_ADD,/);
});

test('the text tells two stores of one helper apart by their calls', async () => {
  const target = await checkProject(fixtureProject(loadFixture('languages/helper.c'), 'buggy'), { jobs: 1 });
  const lines = formatText({ version: 1, targets: [target] }).split('\n');
  expect(lines.slice(0, 4).map((line) => line.replace(/^.*helper\.c:/, ''))).toEqual([
    '5:3: error: `*field` can persist before `*field` [ordering]',
    '14:3: note: called from here',
    '5:3: note: this store may still be in the cache',
    '10:3: note: called from here',
  ]);
});
