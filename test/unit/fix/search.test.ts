// The search, on a bench whose verdicts are given. A bug is named "PERSISTED/LOST", with "!" for a design fault and
// "2" for one of a second target.
import { expect, test } from 'vitest';
import type { Mode } from '../../../engine/config/schema';
import { Search } from '../../../engine/fix/search';
import type { Bench, Edit, Sighting } from '../../../engine/fix/search-types';
import type { Bug } from '../../../engine/report/types';

type Verdict = (edits: string[], mode: Mode) => (string | false)[] | string;

function sighting(name: string): Sighting {
  const [persisted, lost] = name.replace(/[!2]/, '').split('/');
  const isDesignFault = name.includes('!');
  const bug = { id: name, kind: isDesignFault ? 'atomicity' : 'ordering' } as Bug;
  return {
    target: name.endsWith('2') ? 'second' : 'first',
    bug,
    isSuppressed: false,
    isDesignFault,
    persisted: [persisted],
    lost: [lost],
    lines: [],
    numberOf: () => 0,
  };
}

/** An edit's name tells its kind: "fence…" adds one, "move…" moves a barrier, and "swap…" reorders stores. */
async function search(offers: Record<string, string[]>, verdict: Verdict, { images = 1, spacing = 100 } = {}) {
  const edits = new Map<string, Edit>();
  for (const title of Object.values(offers).flat()) {
    const risk = title.startsWith('move') ? 'persistence' : title.startsWith('swap') ? 'any' : 'none';
    const place = { file: 'a.c', line: edits.size * spacing };
    edits.set(title, {
      title,
      ...place,
      fences: Number(title.startsWith('fence')),
      size: 1,
      risk,
      isLastResort: false,
      patches: [],
    });
  }
  const trials: string[] = [];
  const bench: Bench = {
    async run(tried, mode) {
      const titles = tried.map(({ title }) => title).sort();
      trials.push(`${mode} ${titles}`);
      const bugs = verdict(titles, mode);
      if (typeof bugs === 'string') return { reason: bugs, lines: [] };
      return { sightings: bugs.flatMap((name) => (name ? sighting(name) : [])), complete: true, images };
    },
    propose: async (all) =>
      new Map(all.map((each) => [each, (offers[each.bug.id] ?? []).map((title) => edits.get(title)!)])),
  };
  const baseline = await bench.run([], 'full');
  if ('reason' in baseline) throw new Error(baseline.reason);
  const outcome = await new Search(bench, 'full', baseline, () => true, true).run();
  const kept = outcome.edits.map(({ title }) => title).sort();
  expect(trials).toContain(`full ${kept}`);
  return { kept, left: outcome.trial.sightings.map(({ bug }) => bug.id), trials: trials.slice(1) };
}

test('one check tries an edit for every bug, and the fewest fences come first', async () => {
  const result = await search({ 'a/b': ['fence1', 'move1'], 'c/d': ['fence2'] }, (edits) => [
    !edits.some((edit) => edit.endsWith('1')) && 'a/b',
    !edits.includes('fence2') && 'c/d',
    'e/f!',
  ]);
  expect(result).toEqual({ kept: ['fence2', 'move1'], left: ['e/f!'], trials: ['full fence2,move1'] });
});

test('a bug that another hid is cured too', async () => {
  const result = await search({ 'a/b': ['flush1'], 'a/c': ['flush2'], 'x/y': ['flush3'] }, (edits) =>
    !edits.includes('flush1') ? ['a/b'] : !edits.includes('flush2') ? ['a/c'] : [!edits.includes('flush3') && 'x/y'],
  );
  expect(result).toMatchObject({ kept: ['flush1', 'flush2', 'flush3'], left: [] });
});

test('an edit that only changes how the bug shows is no fix', async () => {
  const result = await search({ 'a/b': ['flush'] }, (edits) => [edits.length > 0 ? 'c/b' : 'a/b']);
  expect(result).toMatchObject({ kept: [], left: ['a/b'] });
});

test.each([
  ['move', 'x/y', ['fence']],
  ['swap', 'x/y!', ['fence']],
  ['move', 'x/y!', ['move']],
  ['flush', 'x/y', ['flush']],
])('after a %s, %s counts as new only if the edit could have made it', async (edit, other, kept) => {
  const verdict: Verdict = (edits) => [edits.length === 0 && 'a/b', edits.includes(edit) && other];
  expect((await search({ 'a/b': [edit, 'fence'] }, verdict)).kept).toEqual(kept);
});

test('a bug that one move brings to light is not taken as known when the next move makes it too', async () => {
  const verdict: Verdict = (edits) => [edits.length === 0 && 'a/b', edits.some((edit) => /move/.test(edit)) && 'x/y'];
  expect(await search({ 'a/b': ['move1', 'move2', 'fence'] }, verdict)).toMatchObject({ kept: ['fence'], left: [] });
});

test('an edit that changes the outputs is found among the others, and only it is dropped', async () => {
  const offers = { 'a/b': ['flush1'], 'c/d': ['flush-bad', 'fence2'], 'e/f': ['flush3'] };
  const result = await search(offers, (edits) =>
    edits.includes('flush-bad')
      ? 'changed what the program prints'
      : ['a/b', 'c/d', 'e/f'].filter((_, i) => !edits.some((edit) => edit.endsWith(`${i + 1}`))),
  );
  expect(result).toMatchObject({ kept: ['fence2', 'flush1', 'flush3'], left: [] });
});

test('a fence whose work another does is dropped', async () => {
  const verdict: Verdict = (edits) => [edits.length === 0 && 'a/b', !edits.includes('fence2') && 'c/d'];
  expect((await search({ 'a/b': ['fence1'], 'c/d': ['fence2'] }, verdict, { spacing: 1 })).kept).toEqual(['fence2']);
});

test('an edit for one bug in two targets costs no check of whether the others are needed', async () => {
  const verdict: Verdict = (edits) => (edits.length === 0 ? ['a/b', 'a/b2', 'c/d'] : []);
  const { trials } = await search({ 'a/b': ['flush1'], 'a/b2': ['flush1'], 'c/d': ['flush2'] }, verdict);
  expect(trials).toEqual(['full flush1,flush2']);
});

test('an edit that passes a quick check must still pass the full one', async () => {
  const verdict: Verdict = (edits, mode) => [mode === 'full' && !edits.includes('fence') && 'a/b'];
  expect(await search({ 'a/b': ['flush', 'fence'] }, verdict, { images: 1e6 })).toEqual({
    kept: ['fence'],
    left: [],
    trials: ['quick flush', 'full flush', 'quick fence', 'full fence'],
  });
});
