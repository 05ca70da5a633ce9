// What a user sees of two targets when only one has been checked, or one does not compile.
import * as fs from 'node:fs';
import * as path from 'node:path';
import { expect, test } from 'vitest';
import { useEditor } from './host/fixture';
import { ROOT } from './host/install';
import { SHORT_WORKLOAD } from './host/workspaces';

const { editor, workbench, scratch } = await useEditor({ settings: { 'witcher.checkOnSave': false } });
const folder = scratch.copy('examples/hash-table');
const BUGGY = fs.readFileSync(path.join(folder, 'src/table.c'), 'utf8');
const FIXED = fs.readFileSync(path.join(ROOT, 'examples/hash-table-fixed/src/table.c'), 'utf8');
const [first, second] = ['first', 'second'].map((name) => scratch.write(path.join(folder, `${name}.c`), FIXED));
const target = (source: string) => ({
  sources: [source, 'src/pool.c', 'test/driver.c'],
  compileFlags: ['-Isrc', '-mclwb'],
  workload: { operations: SHORT_WORKLOAD },
});
const targets = { first: target('first.c'), second: target('second.c') };
scratch.write(path.join(folder, 'witcher.json'), JSON.stringify({ targets }));

test('a target that does not compile is named, and the next is checked', async () => {
  fs.writeFileSync(first, 'int x = ;\n');
  await editor.open(folder, { openFile: second });
  await workbench.status('Witcher: not checked').waitFor();
  await workbench.showWitcher();
  await workbench.welcomeButton('Check Workspace').click();
  await workbench.notification('Target "first": ').waitFor();
  await workbench.row(/^second, no bugs/).waitFor();
  expect(await workbench.row(/^first, could not check/).getAttribute('aria-expanded')).toBe('true');
  await workbench.status('Witcher: could not check 1 target').waitFor();
});

test('one that was never checked is listed, and its check saves the edits first', async () => {
  fs.writeFileSync(first, FIXED);
  await editor.open(folder, { openFile: first });
  await workbench.status('Witcher: 1 target not checked').click();
  await workbench.row(/^first, not checked/).waitFor();
  const statistics = await workbench.webview('statistics');
  expect(await statistics.getByRole('article', { name: 'first' }).innerText()).toContain('has not been checked');

  await workbench.line('#include').first().click();
  await workbench.replaceText(BUGGY);
  await workbench.row('Check this target').click();
  await workbench.notification('Witcher found 2 bugs in "first".').waitFor();
  expect(fs.readFileSync(first, 'utf8')).toBe(BUGGY);
  await workbench.row(/^table_insert: ordering/).waitFor();
});
