// What the source shows after a check of the hash table: squiggles, hints, lenses and hovers.
import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { DiagnosticSeverity } from 'vscode-languageserver-protocol';
import { URI } from 'vscode-uri';
import { Commands, ImagesRequest, RefreshRequest } from '../../server/protocol';
import { Editor, uriOf } from './support/editor';
import { HashTable, PUBLISH, RETIRE, TARGET } from './support/hash-table';
import { valueOf } from './support/lifetime';

let project: HashTable;
let editor: Editor;
let table: string;

beforeAll(async () => {
  project = new HashTable().configure();
  table = project.table;
  editor = await Editor.start([project.directory]);
  await editor.open(table);
  const verdict = { text: 'Witcher found 2 bugs.', hasFindings: true, isWhole: true };
  expect(await editor.check({})).toEqual([
    { folder: uriOf(project.directory), outcome: { ok: true, value: 2 }, failures: [], verdict },
  ]);
});

afterAll(async () => {
  await editor.stop();
  project.remove();
});

const errorOn = (text: string) => editor.errors(table).find(({ range }) => editor.textAt(table, range) === text)!;
const bugOf = (kind: string) => editor.folders[0].targets[0].bugs.find(({ bug }) => bug.kind === kind)!.bug;

async function configure(settings: object) {
  await editor.configure(settings);
  await editor.connection.sendRequest(RefreshRequest);
}

describe('diagnostics', () => {
  test('mark both stores of each bug exactly', () => {
    const marked = (kind: string) =>
      editor.errors(table).flatMap(({ code, range }) => (code === kind ? editor.textAt(table, range) : []));
    expect(marked('atomicity')).toEqual([RETIRE, 'bucket->valid[new_slot] = 1']);
    const [persisted, ...lost] = marked('ordering');
    expect(persisted).toBe(PUBLISH);
    expect(lost.join()).toMatch(/^(entry->(key = key|value = value),?)+$/);
  });

  test("are worded with the source's expressions and the failing output", () => {
    expect(errorOn(PUBLISH).message).toMatch(/`bucket->valid\[slot\]`.*`entry->(key|value)`/);
    expect(errorOn(PUBLISH).message).toContain(bugOf('ordering').witness.operation.text);
    expect(errorOn('bucket->valid[new_slot] = 1').message).toBe(
      '`bucket->valid[new_slot]` can be lost although `bucket->valid[old_slot]` has persisted',
    );
  });

  test('relate the other store, the guarding read, the crash point and the caller', () => {
    const related = errorOn(PUBLISH).relatedInformation!.map(({ location, message }) => {
      return `${editor.textAt(URI.parse(location.uri).fsPath, location.range)} | ${message}`;
    });
    expect(related).toEqual(
      expect.arrayContaining([
        expect.stringMatching(/^entry->\w+ = \w+ \| .* is lost$/),
        expect.stringMatching(/^bucket->valid\[slot\] \| .*\(RO3\)$/),
        expect.stringMatching(/\| the crash comes after this/),
        'table_insert(table, key, value) | called from `witcher_apply`',
      ]),
    );
  });

  test('link their code to a section of the page on bugs', () => {
    expect(editor.diagnostics(table).length).toBeGreaterThan(3);
    for (const { code, codeDescription } of editor.diagnostics(table)) {
      const { fsPath, fragment } = URI.parse(codeDescription!.href);
      expect(fragment).toBe(code);
      expect(readFileSync(fsPath, 'utf8').toLowerCase()).toContain(`\n## ${fragment.replace('-', ' ')}\n`);
    }
  });

  test('show benign violations as hints, which a setting raises or hides', async () => {
    const severities = () =>
      new Set(editor.diagnostics(table).flatMap(({ code, severity }) => (code === 'benign-violation' ? severity : [])));
    expect(severities()).toEqual(new Set([DiagnosticSeverity.Hint]));
    await configure({ benignViolations: 'warning' });
    expect(severities()).toEqual(new Set([DiagnosticSeverity.Warning]));
    await configure({ benignViolations: 'off' });
    expect(severities()).toEqual(new Set());
    await configure({ benignViolations: 'loud' });
    expect(severities()).toEqual(new Set([DiagnosticSeverity.Hint]));
    expect(editor.log).toContain('witcher.benignViolations is ignored');
  });
});

describe('lenses', () => {
  test('offer a replay on each unsafe store', async () => {
    const replays = (await editor.lenses(table)).filter(({ command }) => command === Commands.replay);
    expect(replays.map(({ line }) => line).sort()).toEqual(
      editor
        .errors(table)
        .map(({ range }) => range.start.line)
        .sort(),
    );
    expect(replays.find(({ line }) => line === editor.find(table, PUBLISH).line)).toMatchObject({
      title: 'Replay crash here',
      arguments: [{ folder: uriOf(project.directory), target: TARGET, request: { bug: bugOf('ordering').id } }],
    });
    expect(editor.lensRefreshes).toBeGreaterThan(0);
  });

  test('sum up each checked function', async () => {
    const lenses = await editor.lenses(table);
    const on = (text: string) => lenses.find(({ line }) => line === editor.find(table, text).line);
    expect(on('bool table_insert')).toMatchObject({
      title: expect.stringMatching(/^Witcher: 1 bug, 3 NVM stores, [1-9][\d,]* crash images$/),
      arguments: [{ bugIds: [bugOf('ordering').id] }],
    });
    expect(on('bool table_delete')?.title).toMatch(/^Witcher: no bug found, 1 NVM store, /);
  });

  test('can be switched off', async () => {
    await configure({ codeLens: false });
    expect(await editor.lenses(table)).toEqual([]);
    await configure({});
  });
});

describe('hovers', () => {
  test('on a store give its invariants, its flush and fence, and its images', async () => {
    const pool = project.path('src/pool.c');
    const linkTo = (text: string) => `(${uriOf(pool)}#L${editor.find(pool, text).line + 1})`;
    const lines = (await editor.hover(table, editor.find(table, PUBLISH)))!.split('\n');
    expect(lines[0]).toContain('**NVM store** `bucket->valid[slot]`');
    expect(lines).toContainEqual(expect.stringContaining('**RO3**'));
    expect(lines.find((line) => line.includes('Flushed at'))).toContain(linkTo('_mm_clwb'));
    expect(lines.find((line) => line.includes('Fenced at'))).toContain(linkTo('_mm_sfence'));
    expect(lines).toContainEqual(expect.stringMatching(/crash images checked, \d+ mismatching/));
  });

  test('tell a read from the store around it', async () => {
    expect(await editor.hover(table, editor.find(table, 'valid[slot] &&'))).toMatch(/^\*\*NVM load\*\*.*\*\*RO3\*\*/s);
    expect(await editor.hover(table, editor.find(table, 'to->entries'))).toMatch(/^\*\*NVM store\*\* `to->entries/);
  });

  test('are absent where nothing touches NVM', async () => {
    expect(await editor.hover(table, editor.find(table, 'int used = 0'))).toBeUndefined();
  });
});

test("a cluster's images come in pages", async () => {
  const [cluster] = bugOf('atomicity').clusters.toSorted((a, b) => b.images - a.images);
  const page = async (offset: number, limit: number) => {
    const params = { folder: uriOf(project.directory), target: TARGET, cluster: cluster.id, offset, limit };
    return valueOf(await editor.connection.sendRequest(ImagesRequest, params));
  };
  const all = await page(0, cluster.images + 10);
  expect(all).toHaveLength(cluster.images);
  expect(all.length).toBeGreaterThan(2);
  expect(await page(1, 2)).toEqual(all.slice(1, 3));
});
