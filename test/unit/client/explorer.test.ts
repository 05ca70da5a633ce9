// The cluster explorer's rows, and which welcome view stands in for them.
import { describe, expect, test, vi } from 'vitest';
import { PAGE_SIZE, type TreeNode } from '../../../client/explorer/node';
import { rootNodes, type TreeOptions } from '../../../client/explorer/tree';
import { overview, type Overview } from '../../../client/results';
import manifest from '../../../package.json';
import type { Failure, FolderState } from '../../../server/protocol';
import { access, bug, cluster, folder, numberedImages, target, unchecked } from './samples';

const OPTIONS: TreeOptions = { grouping: 'cause', filter: '', images: numberedImages };
const FLAG = bug('flag', 'b.c', [cluster('1', 'insert', 2), cluster('2', 'update', 5)]);
const COUNT = bug('count', 'a.c', [cluster('3', 'insert', 1)]);
const BUGGY = [folder('app', [target([FLAG, COUNT])])];
const FAILURE: Failure = {
  code: 'compile-error',
  message: 'a.c does not compile',
  advice: 'Correct it.',
  places: [{ place: { file: 'src/a.c', line: 4, column: 1 }, message: 'expected ;' }],
};

async function walk(nodes: TreeNode[], depth: number, indent = ''): Promise<[string, TreeNode][]> {
  const rows: [string, TreeNode][] = [];
  for (const node of nodes) {
    rows.push([`${indent}${node.label}${node.description ? ` | ${node.description}` : ''}`, node]);
    if (depth > 1) rows.push(...(await walk((await node.children?.()) ?? [], depth - 1, `${indent}  `)));
  }
  return rows;
}

async function outline(folders: FolderState[], depth: number, options: Partial<TreeOptions> = {}): Promise<string[]> {
  return (await walk(rootNodes(folders, { ...OPTIONS, ...options }), depth)).map(([text]) => text);
}

describe('rows', () => {
  test('go from target to bug to cluster, the largest cluster first', async () => {
    expect(await outline(BUGGY, 3)).toEqual([
      'kv | 2 bugs · 1,200 images checked (full)',
      '  put: ordering | 7 images · b.c:2 · flag can persist too early',
      '    update | 5 images · a.c:1 → 2',
      '    insert | 2 images · a.c:1 → 2',
      '  put: ordering | 1 image · a.c:2 · count can persist too early',
      '    insert | 1 image · a.c:1 → 2',
    ]);
  });

  test("by operation, count only that operation's images", async () => {
    expect((await outline(BUGGY, 3, { grouping: 'operation' })).slice(1)).toEqual([
      '  insert | 2 bugs',
      '    put: ordering | 2 images · b.c:2 · flag can persist too early',
      '    put: ordering | 1 image · a.c:2 · count can persist too early',
      '  update | 1 bug',
      '    put: ordering | 5 images · b.c:2 · flag can persist too early',
    ]);
  });

  test('list suppressed bugs, waste and unreached stores, also where no other bug is left', async () => {
    const suppression = { origin: 'comment' as const, location: access('b.c', 1), reason: 'only a hint' };
    const store = {
      location: { ...access('a.c', 9, 'grow'), expression: 't->size' },
      evidence: 'type' as const,
      functionEntered: false,
    };
    const results = target([], {
      suppressed: [{ ...FLAG.bug, suppression }],
      waste: [{ kind: 'flush', location: access('a.c', 5), count: 1200 }],
      coverage: { lines: 4, reachedLines: 3, unreached: [store] },
    });
    expect(await outline([folder('app', [results])], 3)).toEqual([
      'kv | 1 suppressed · 1,200 images checked (full)',
      '  Suppressed | 1 bug',
      '    put: ordering | b.c:2 · only a hint',
      '  Waste | 1 site',
      '    1,200 wasted flushes | a.c:5 · put',
      '  Never reached | 1 of 4 lines with NVM stores',
      '    t->size | a.c:9 · grow',
    ]);
  });

  test('by file, are sorted', async () => {
    expect((await outline(BUGGY, 2, { grouping: 'file' })).slice(1)).toEqual(['  a.c | 1 bug', '  b.c | 1 bug']);
  });

  test('keep the bugs that hold every word of the filter', async () => {
    expect(await outline(BUGGY, 2, { filter: 'UPDATE ordering' })).toEqual([
      expect.stringContaining('1 of 2 bugs'),
      expect.stringContaining('flag can'),
    ]);
  });

  test.each(['cause', 'operation', 'file'] as const)('have unique IDs across folders, by %s', async (grouping) => {
    const folders = [
      ...BUGGY,
      folder('other', BUGGY[0].targets),
      folder('broken', [], { state: 'failed', failure: FAILURE }),
    ];
    const ids = (await walk(rootNodes(folders, { ...OPTIONS, grouping }), 9)).map(([, node]) => node.id);
    expect(ids.length).toBeGreaterThan(30);
    expect(new Set(ids).size).toBe(ids.length);
  });

  test('give the cause, places and advice of a failed check', async () => {
    expect(await outline([folder('app', [], { state: 'failed', failure: FAILURE })], 2)).toEqual([
      'Could not check',
      '  a.c does not compile.',
      '  expected ; | a.c:4',
      '  Correct it.',
    ]);
  });
});

describe('100,000 images', () => {
  const huge = [folder('app', [target([bug('flag', 'a.c', [cluster('1', 'insert', 100_000)])])])];

  test('are reached a page at a time, and only the last page is fetched', async () => {
    const images = vi.fn(numberedImages);
    let rows = rootNodes(huge, { ...OPTIONS, images });
    for (let last = rows.at(-1); last?.children; last = rows.at(-1)) {
      rows = await last.children();
      expect(rows.length).toBeLessThanOrEqual(PAGE_SIZE);
    }
    expect(rows.at(-1)?.replay).toEqual({ image: '1:99999' });
    expect(images.mock.calls).toEqual([
      [{ folder: 'file:///app', target: 'kv', cluster: '1', offset: 99_900, limit: 100 }],
    ]);
  });

  test('that cannot be fetched leave a row that says why', async () => {
    expect((await outline(BUGGY, 4, { images: async () => 'The results are gone.' }))[3]).toBe(
      '      The results are gone.',
    );
  });
});

describe('with no bug to list', () => {
  const clean = folder('clean', [target([])]);
  test.each<[Overview, FolderState[]]>([
    ['no-config', []],
    ['no-config', [folder('app', [], { state: 'no-config' })]],
    ['no-compiler', [folder('app', [], { state: 'no-compiler', failure: FAILURE })]],
    ['unsupported', [folder('app', [], { state: 'unsupported', failure: FAILURE })]],
    ['not-checked', [folder('app', [unchecked(), { ...unchecked(), name: 'log' }], { state: 'not-checked' })]],
    ['checking', [folder('app', [target([])], { state: 'checking', mode: 'full', description: '' })]],
    ['clean', [clean, folder('docs', [], { state: 'no-config' })]],
    ['clean-quick', [clean, folder('app', [target([], { mode: 'quick' })])]],
    ['clean-incomplete', [folder('app', [target([], { complete: false })])]],
    ['clean-stale', [folder('app', [{ ...target([]), stale: true, status: { state: 'stale', unsaved: false } }])]],
  ])('the welcome view is %s', (state, folders) => {
    expect(overview(folders)).toBe(state);
    expect(rootNodes(folders, OPTIONS)).toEqual([]);
    const welcome = manifest.contributes.viewsWelcome.find(({ when }) => when.endsWith(`witcher.state == ${state}`));
    expect(welcome?.contents).toMatch(/^\[.+\]\(command:.+\)$/m);
  });

  test('a failed check does not read as clean', () => {
    expect(overview([folder('app', [target([])], { state: 'failed', failure: FAILURE })])).toBe('failed');
  });
});
