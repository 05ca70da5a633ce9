// Setting a folder up through the language server.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ExecuteCommandRequest, MessageType } from 'vscode-languageserver-protocol';
import { Commands, SetUpRequest } from '../../server/protocol';
import { lineOf, temporaryFolder, writeFiles } from '../engine/support/project';
import { uriOf, type EditorOptions } from './support/editor';
import { childrenOf, newEditor } from './support/lifetime';

const table = (name: string) => `struct ${name} { void put(int key, int value) {} int get(int key) { return key; } };`;

async function start(count: number, options?: EditorOptions) {
  const folders = Array.from({ length: count }, temporaryFolder);
  for (const folder of folders) writeFiles(folder, { 'a.hpp': table('A'), 'b.hpp': table('B') });
  const projects = folders.map((directory) => ({ directory }));
  return { editor: await newEditor(projects, options), folders };
}

test('one folder of two is planned, set up with the store chosen, and never set up again', async () => {
  const { editor, folders } = await start(2);
  const folder = uriOf(folders[1]);
  const driver = join(folders[1], 'witcher/driver.cpp');

  const plan = await editor.connection.sendRequest(SetUpRequest, { folder, dryRun: true });
  expect(plan).toMatchObject({ ok: true, value: { stores: [{ id: 'A' }, { id: 'B' }] } });
  expect(existsSync(driver)).toBe(false);

  const done = await editor.connection.sendRequest(SetUpRequest, { folder, store: 'B' });
  const place = { file: 'witcher/driver.cpp', line: lineOf(driver, '#error') };
  expect(done).toMatchObject({ ok: true, value: { store: { name: 'B' }, marks: [{ place }] } });
  expect(editor.folders.map(({ status }) => status.state)).toEqual(['no-config', 'not-checked']);
  expect(childrenOf(editor.server.pid)).toEqual([]);

  const written = readFileSync(driver, 'utf8');
  const again = await editor.connection.sendRequest(SetUpRequest, { folder });
  expect(again).toMatchObject({ ok: false, failure: { message: expect.stringContaining('witcher.json already') } });
  expect(readFileSync(driver, 'utf8')).toBe(written);
});

test('any editor can run the command, and is told what is left to do', async () => {
  const { editor, folders } = await start(1, { generic: true });
  const execute = () => editor.connection.sendRequest(ExecuteCommandRequest.type, { command: Commands.setUp });
  await execute();
  await execute();
  const line = lineOf(join(folders[0], 'witcher/driver.cpp'), '#error');
  expect(editor.messages).toEqual([
    { type: MessageType.Info, message: expect.stringContaining(`witcher/driver.cpp:${line}: no flush was found`) },
    { type: MessageType.Info, message: expect.stringContaining('nothing was changed') },
  ]);
});
