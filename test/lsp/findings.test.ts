// What the source shows besides bugs: unreached stores, waste, untraced code and suppressions.
import { cpSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { DiagnosticSeverity, DiagnosticTag } from 'vscode-languageserver-protocol';
import { URI } from 'vscode-uri';
import { RefreshRequest } from '../../server/protocol';
import { Editor, ROOT, uriOf } from './support/editor';
import { newEditor } from './support/lifetime';

const PUBLISH = 'slot->valid = 1';
const CONFIG = `{
\t// Kept.
\t"targets": {
\t\t"slots": {
\t\t\t"sources": ["store.c"],
\t\t\t"compileFlags": ["-Isupport", "-mclwb"],
\t\t\t"workload": { "file": "w.wops" },
\t\t},
\t},
}
`.replaceAll('\n', '\r\n');

const directory = realpathSync(mkdtempSync(path.join(tmpdir(), 'witcher-lsp-')));
const [source, config] = ['store.c', 'witcher.json'].map((name) => path.join(directory, name));
let editor: Editor;

beforeAll(async () => {
  cpSync(path.join(ROOT, 'test/engine/programs/findings'), directory, { recursive: true });
  cpSync(path.join(ROOT, 'test/fixtures/support'), path.join(directory, 'support'), { recursive: true });
  writeFileSync(config, CONFIG);
  writeFileSync(path.join(directory, 'w.wops'), 'insert 1 7\nquery 1\n');
  editor = await Editor.start([directory], { settings: { checkOnSave: false } });
  await editor.open(source);
  await editor.check({});
});

afterAll(async () => {
  await editor.stop();
  rmSync(directory, { recursive: true, force: true });
});

const marked = (wanted: string, file = source) =>
  editor
    .diagnostics(file)
    .flatMap((each) => (each.code === wanted ? { ...each, text: editor.textAt(file, each.range) } : []));

test('an unreached store is faded, and its hover says why it counts', async () => {
  expect(marked('coverage')).toMatchObject([
    { text: 'slot->valid = 0', severity: DiagnosticSeverity.Hint, tags: [DiagnosticTag.Unnecessary] },
  ]);
  expect(await editor.hover(source, editor.find(source, 'valid = 0'))).toMatch(
    /^\*\*NVM store\*\* `slot->valid`.*never run.*its address/s,
  );
  expect(editor.folders[0].targets[0].summary?.coverage).toMatchObject({ reachedLines: 2, lines: 4 });
});

test('waste is information, with its count', () => {
  expect(marked('waste')).toMatchObject([
    {
      text: '_mm_sfence()',
      severity: DiagnosticSeverity.Information,
      message: expect.stringContaining('1 wasted fence'),
    },
  ]);
});

test('untraced assembly and calls are warnings on their lines', () => {
  expect(marked('untraced-code')).toMatchObject([
    { text: expect.stringMatching(/^__asm__/), severity: DiagnosticSeverity.Warning },
    { text: 'qsort(spare, 2, 1, compare)', severity: DiagnosticSeverity.Warning },
  ]);
});

test('each links to a section of the manual', () => {
  for (const code of ['coverage', 'waste', 'untraced-code']) {
    const { fsPath, fragment } = URI.parse(marked(code)[0].codeDescription!.href);
    expect(readFileSync(fsPath, 'utf8').toLowerCase()).toContain(`\n## ${fragment.replace('-', ' ')}\n`);
  }
});

test('settings hide or raise the marks', async () => {
  await editor.configure({ checkOnSave: false, waste: 'off', unreachedStores: 'warning' });
  await editor.connection.sendRequest(RefreshRequest);
  expect(marked('waste')).toEqual([]);
  expect(marked('coverage')).toMatchObject([{ severity: DiagnosticSeverity.Warning }]);
});

test('only a line with a bug offers to suppress it, and asks no more of an editor than it can do', async () => {
  expect(await editor.actions(source, editor.find(source, '_mm_sfence'))).toEqual([]);
  const generic = await newEditor([{ directory }], { generic: true });
  const { line } = generic.find(source, PUBLISH);
  const [comment, setting] = await generic.actions(source, { line, character: 0 });
  const start = { line, character: 0 };
  expect(comment.edit?.changes).toEqual({
    [uriOf(source)]: [{ range: { start, end: start }, newText: '  // witcher-ignore ordering: \n' }],
  });
  expect(comment.command).toBeUndefined();
  expect(setting.edit?.changes?.[uriOf(config)][0].newText).toContain('"reason": ""');
});

test('a comment suppresses the bug once it has a reason', async () => {
  const original = editor.text(source);
  await editor.edit(source, (text) => `\n\n${text}`);
  const [action] = await editor.actions(source, editor.find(source, PUBLISH));
  expect(action.title).toBe('Suppress this ordering bug with a comment');
  await editor.save(await editor.apply(action, ''));
  await editor.check({});
  expect(editor.errors(source)).not.toEqual([]);
  expect(marked('suppressions')).toMatchObject([
    { text: '// witcher-ignore ordering: ', message: expect.stringContaining('no reason') },
  ]);

  await editor.edit(source, (text) => text.replace('ordering: ', '$&rebuilt on start'));
  await editor.save(source);
  expect(await editor.check({})).toMatchObject([{ outcome: { value: 0 } }]);
  expect(editor.errors(source)).toEqual([]);
  expect(marked('suppressions')).toMatchObject([
    { text: PUBLISH, severity: DiagnosticSeverity.Hint, message: expect.stringContaining('rebuilt on start') },
  ]);
  expect(editor.folders[0].targets[0].bugs).toEqual([]);
  expect((await editor.lenses(source)).map(({ title }) => title)).toEqual([
    expect.stringMatching(/^Witcher: 1 suppressed bug, /),
  ]);

  await editor.edit(source, () => original);
  await editor.save(source);
  await editor.check({});
});

test('an entry in witcher.json suppresses it too, and is marked once it matches nothing', async () => {
  const [, action] = await editor.actions(source, editor.find(source, PUBLISH));
  await editor.save(await editor.apply(action, 'known'));
  const added = /\t{3}"suppress": \[\{ "bug": "\w+", "reason": "known" \}\],\r\n/;
  expect(editor.text(config).split(added)).toEqual(CONFIG.split(/(?<=wops" \},\r\n)/));
  expect(await editor.check({})).toMatchObject([{ outcome: { value: 0 } }]);
  expect(marked('suppressions', config)).toEqual([]);

  await editor.edit(source, (text) => text.replace(PUBLISH, `persist(&slot->value);\n${PUBLISH}`));
  await editor.save(source);
  await editor.check({});
  expect(marked('suppressions', config)).toMatchObject([
    { text: expect.stringContaining('"known"'), severity: DiagnosticSeverity.Warning },
  ]);
});
