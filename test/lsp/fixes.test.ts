// Quick fixes: none before the user asks, a tested edit after, and none once the text has changed.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { ExecuteCommandRequest, type CodeAction } from 'vscode-languageserver-protocol';
import { TextDocument } from 'vscode-languageserver-textdocument';
import { uriOf } from './support/editor';
import { PUBLISH, RETIRE, TARGET } from './support/hash-table';
import { childrenOf, eventually, newEditor, newProject } from './support/lifetime';

const fixesAmong = (actions: CodeAction[]) => actions.filter(({ title }) => !title.startsWith('Suppress'));

test('a fix is tested when asked for, applies to the text in the editor, and is withdrawn when that changes', async () => {
  const project = newProject().configure({ [TARGET]: { workload: { operations: 40 } } });
  const { table } = project.rewrite('src/table.c', (text) => text.replaceAll('\n', '\r\n'));
  const original = readFileSync(table, 'utf8');
  const editor = await newEditor([project], { settings: { checkOnSave: false } });
  await editor.open(table);
  await editor.check();
  const actionsAt = async (text: string, asked = false) =>
    fixesAmong(await editor.actions(table, editor.find(table, text), { asked }));

  const [offer] = await actionsAt(PUBLISH);
  expect(offer).toMatchObject({ title: 'Look for a tested fix of this ordering bug' });
  expect(offer.edit).toBeUndefined();
  expect(await actionsAt(RETIRE, true)).toEqual([]);
  expect(editor.log).not.toContain('Fixing');

  await editor.connection.sendRequest(ExecuteCommandRequest.type, offer.command!);
  await editor.until(() => editor.messages.some(({ message }) => message.startsWith('Witcher has tested a fix: Move')));
  await eventually(() => childrenOf(editor.server.pid)).toEqual([]);
  expect(readFileSync(table, 'utf8')).toBe(original);

  // Either store of the bug has it.
  const [fix] = await actionsAt('entry->value = value', true);
  expect(fix).toMatchObject({
    title: 'Move `bucket->valid[slot] = 1` after `persist(entry, sizeof *entry)` (tested)',
    isPreferred: true,
  });
  const [store, barrier] = [`  ${PUBLISH};\r\n`, '  persist(entry, sizeof *entry);\r\n'];
  const document = TextDocument.create('', 'c', 0, original);
  expect(TextDocument.applyEdits(document, fix.edit!.changes![uriOf(table)])).toBe(
    original.replace(store + barrier, barrier + store),
  );

  await editor.edit(table, (text) => `\r\n${text}`);
  expect((await actionsAt(PUBLISH, true)).map(({ edit }) => edit)).toEqual([undefined]);
  await editor.edit(table, () => original.replace('SLOTS 8', 'SLOTS 4'));
  expect(await actionsAt(PUBLISH, true)).toEqual([]);
  await editor.edit(table, () => original);
  expect(await actionsAt(PUBLISH)).toEqual([fix]);
});
