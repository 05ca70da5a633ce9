// Results through edits, saves and restarts.
import { execFile } from 'node:child_process';
import { rmSync, symlinkSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { LocateRequest, RefreshRequest } from '../../server/protocol';
import { ROOT, uriOf, type Editor } from './support/editor';
import { FIXED_TABLE, PUBLISH, RETIRE, TARGET } from './support/hash-table';
import { eventually, newEditor, newProject } from './support/lifetime';

const marked = (editor: Editor, file: string) => editor.errors(file).map(({ range }) => editor.textAt(file, range));
const checksStarted = (editor: Editor) => editor.log.match(/Starting a \w+ check/g) ?? [];
const isStale = (editor: Editor) => editor.folders[0].targets[0].stale;
const settle = (editor: Editor) => editor.connection.sendRequest(RefreshRequest);

async function checkedProject(settings = {}) {
  const project = newProject();
  const editor = await newEditor([project], { settings });
  await editor.check();
  expect(marked(editor, project.table)).toContain(PUBLISH);
  return { project, editor, table: project.table };
}

test('results follow edits, and are stale only while the code differs', async () => {
  const { project, editor, table } = await checkedProject();
  const before = marked(editor, table);

  await editor.edit(table, (text) => `\n\n${text.replace(PUBLISH, `\t${PUBLISH}`)}`);
  await eventually(() => marked(editor, table)).toEqual(before);
  expect(isStale(editor)).toBe(false);

  await editor.edit(table, (text) => `int added;\n${text}`);
  await editor.until(() => isStale(editor));
  expect(marked(editor, table)).toEqual(before);
  expect(editor.errors(table)[0].message).toContain('Stale');
  const position = editor.find(table, PUBLISH);
  expect(await editor.hover(table, position)).toMatch(/`bucket->valid\[slot\]`.*stale/s);
  expect(await editor.lenses(table)).toContainEqual(expect.objectContaining({ line: position.line }));
  const { bug, stale } = editor.folders[0].targets[0].bugs.find(({ bug }) => bug.kind === 'ordering')!;
  expect(stale).toBe(true);
  const params = { folder: uriOf(project.directory), location: bug.persisted[0] };
  expect((await editor.connection.sendRequest(LocateRequest, params)).range.start).toEqual(position);

  await editor.edit(table, (text) => text.replace('int added;\n', ''));
  await editor.until(() => !isStale(editor));
  expect(editor.errors(table)[0].message).not.toContain('Stale');

  await editor.edit(table, (text) => text.replace(`  ${RETIRE};\n`, ''));
  await eventually(() => marked(editor, table)).toEqual(before.filter((text) => text !== RETIRE));
  expect(checksStarted(editor)).toHaveLength(1);
});

test('a header that changes on the disk makes results stale', async () => {
  const { project, editor } = await checkedProject();
  project.rewrite('src/pool.h', (text) => `${text}int added(void);\n`);
  await editor.changedOnDisk(project.path('src/pool.h'));
  await editor.until(() => isStale(editor));
  expect(checksStarted(editor)).toHaveLength(1);
});

test('results return after a restart with no new run, even for a file that has changed', async () => {
  const { project, editor, table } = await checkedProject();
  const before = marked(editor, table);
  await editor.stop();

  const second = await newEditor([project]);
  expect(second.status.state).toBe('checked');
  expect(second.diagnostics(table)).toEqual(editor.diagnostics(table));
  await second.stop();

  project.rewrite(table, (text) => `int added;\n${text}`);
  const third = await newEditor([project]);
  expect(marked(third, table)).toEqual(before);
  expect(isStale(third)).toBe(true);
  expect([...checksStarted(second), ...checksStarted(third)]).toEqual([]);
});

test('saving the corrected source clears the squiggles', async () => {
  const { editor, table } = await checkedProject();
  await editor.edit(table, () => FIXED_TABLE);
  await editor.save(table);
  await editor.until(() => checksStarted(editor).length === 2 && editor.folders[0].targets[0].bugs.length === 0);
  expect(editor.errors(table)).toEqual([]);
  expect(editor.folders[0].targets).toMatchObject([{ name: TARGET, stale: false, summary: { mode: 'quick' } }]);
});

test('only a file that the check rests on starts one, and only if the setting says so', async () => {
  const { project, editor } = await checkedProject();
  writeFileSync(project.path('src/unused.h'), 'int unused;\n');
  await editor.save(project.path('src/unused.h'));
  await editor.configure({ checkOnSave: false });
  await editor.save(project.table);
  await settle(editor);
  expect(checksStarted(editor)).toHaveLength(1);

  await editor.configure({});
  await editor.save(project.path('src/pool.h'));
  await editor.until(() => editor.log.match(/check found/g)?.length === 2);
  expect(checksStarted(editor)).toEqual(['Starting a quick check', 'Starting a quick check']);
});

test('a save cancels the check of the save before it', async () => {
  const project = newProject();
  const gate = project.gate();
  const editor = await newEditor([project], { settings: { compiler: gate.compiler } });
  gate.shut();
  await editor.save(project.table);
  await eventually(gate.reached).toBe(true);

  await editor.save(project.table);
  await editor.until(() => checksStarted(editor).length === 2);
  expect(editor.log).toContain('The quick check stopped: it was cancelled');
  gate.open();
  await editor.until(() => editor.status.state === 'checked');
  expect(editor.folders[0].targets[0].summary?.mode).toBe('quick');
  expect(editor.states.map(([{ targets }]) => targets[0].status.state)).not.toContain('cancelled');
});

test('a check in a terminal shows in the editor', async () => {
  const project = newProject();
  const editor = await newEditor([project]);
  const args = [path.join(ROOT, 'dist/cli.js'), 'check', project.directory, '--mode', 'quick'];
  await new Promise((resolve) => execFile(process.execPath, args, resolve));
  expect(JSON.stringify(editor.registrations)).toContain('**/.witcher/report.json');
  await editor.changedOnDisk(project.path('.witcher/report.json'));
  await eventually(() => marked(editor, project.table)).toContain(PUBLISH);

  rmSync(project.path('.witcher'), { recursive: true });
  await editor.changedOnDisk(project.path('.witcher/report.json'));
  await editor.until(() => editor.status.state === 'not-checked');
  expect(editor.diagnostics(project.table)).toEqual([]);
});

test('squiggles are exact in an awkward file, reached through a link to an awkward folder', async () => {
  const project = newProject(`it's $5 "é"`);
  project.rewrite(project.table, (text) =>
    `\ufeff${text.replace(PUBLISH, `\t/* é 😀 */ ${PUBLISH}`)}`.replace(/\n/g, '\r\n'),
  );
  const directory = project.path('../link');
  symlinkSync(project.directory, directory);
  const table = path.join(directory, 'src/table.c');
  const editor = await newEditor([{ directory }]);
  await editor.open(table);
  await editor.check();
  expect(marked(editor, table)).toContain(PUBLISH);
  expect(isStale(editor)).toBe(false);
});
