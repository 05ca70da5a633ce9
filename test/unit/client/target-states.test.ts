// What the explorer and the status bar make of each state of a target.
import { expect, test } from 'vitest';
import { Command } from '../../../client/commands';
import { rootNodes } from '../../../client/explorer/tree';
import { appearance } from '../../../client/status-appearance';
import type { FolderState, FolderStatus, TargetResults, TargetStatus } from '../../../server/protocol';
import { bug, cluster, folder, numberedImages, target, unchecked } from './samples';

const FLAG = bug('flag', 'b.c', [cluster('1', 'insert', 2)]);
const FAILURE = { code: 'compile-error' as const, message: 'a.c does not compile', advice: 'Correct it.', places: [] };
const CANCELLED: TargetStatus = { state: 'cancelled', mode: 'full', partial: false };
const RUNNING: TargetStatus = { state: 'running', mode: 'full', waiting: false };
const QUICK = target([], { mode: 'quick' });

const rowsOf = (folders: FolderState[]) =>
  rootNodes(folders, { grouping: 'cause', filter: '', images: numberedImages });

function beside(other: TargetResults, first = target([])): FolderState[] {
  const statuses: Partial<Record<TargetStatus['state'], FolderStatus>> = {
    failed: { state: 'failed', failure: FAILURE, target: 'other' },
    running: { state: 'checking', mode: 'full', description: '' },
  };
  return [folder('app', [first, { ...other, name: 'other' }], statuses[other.status.state])];
}

test.each<[description: string, statusBar: string, children: string[], other: TargetResults]>([
  ['not checked', 'Witcher: 1 target not checked', ['Check this target'], unchecked()],
  ['cancelled, not checked', 'Witcher: cancelled', ['Check it again'], unchecked(CANCELLED)],
  [
    'cancelled, earlier results · 1,200 images checked (quick)',
    'Witcher: cancelled',
    ['Check it again'],
    { ...QUICK, status: CANCELLED },
  ],
  [
    'cancelled, partial · 1 bug · 1,200 images checked (full)',
    'Witcher: 1 bug (cancelled)',
    ['Check it again', 'put: ordering'],
    { ...target([FLAG], { complete: false }), status: { ...CANCELLED, partial: true } },
  ],
  [
    'could not check, earlier results · 1,200 images checked (quick)',
    'Witcher: could not check 1 target',
    ['a.c does not compile.', 'Correct it.'],
    { ...QUICK, status: { state: 'failed', failure: FAILURE } },
  ],
  [
    'stale, unsaved edits · 1,200 images checked (quick)',
    'Witcher: stale',
    [],
    { ...QUICK, stale: true, status: { state: 'stale', unsaved: true } },
  ],
  ['checking (full)', 'Cancel Check', [], { ...QUICK, status: RUNNING }],
  ['waiting', 'Cancel Check', [], unchecked({ ...RUNNING, waiting: true })],
])('beside a clean target, one reads "%s"', async (description, statusBar, children, other) => {
  const folders = beside(other);
  const [clean, row, ...rest] = rowsOf(folders);
  expect(clean).toMatchObject({ description: 'no bugs · 1,200 images checked (full)', tone: 'passed' });
  expect(row).toMatchObject({ label: 'other', description, kind: 'target', target: 'other' });
  expect(row.tone).not.toBe('passed');
  expect(rest).toEqual([]);
  expect(((await row.children?.()) ?? []).map(({ label }) => label)).toEqual(children);
  expect(appearance(folders)?.text).toBe(statusBar);
});

test('a row that offers a check runs it for its own target', async () => {
  expect(await rowsOf(beside(unchecked()))[1].children?.()).toMatchObject([
    { command: Command.checkTarget, folder: 'file:///app', target: 'other' },
  ]);
});

test.each<[string, TargetResults]>([
  ['Witcher: 1 bug (1 target not checked)', unchecked()],
  ['Witcher: 1 bug, could not check 1 target', unchecked({ state: 'failed', failure: FAILURE })],
])('a count of bugs is not passed off as the whole: %s', (text, other) => {
  expect(appearance(beside(other, target([FLAG])))?.text).toBe(text);
});

test("a bug that is not saved stands under no other check's figures, and offers no other check's images", async () => {
  const results = { ...QUICK, status: CANCELLED, bugs: [{ ...FLAG, provisional: true }] };
  const [row] = rowsOf([folder('app', [results])]);
  expect(row.description).not.toContain('quick');
  const found = (await row.children!())[1];
  expect(found.description).toMatch(/^2 images so far/);
  expect(await found.children!()).toMatchObject([{ kind: 'note', replay: undefined, children: undefined }]);
});

test('a clean target says what was not tried, in its row and in the status bar', () => {
  const clean = { ...target([]), searchText: 'tried 5 states; not tried: other workloads' };
  expect(rowsOf(beside(unchecked(), clean))[0].tooltip).toContain('Tried 5 states; not tried: other workloads.');
  expect(appearance([folder('app', [clean])])?.tooltip).toContain(`kv: ${clean.searchText}`);
});
