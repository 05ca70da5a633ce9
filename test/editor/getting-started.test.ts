// A newcomer's first minutes: the walkthrough's copy of the example.
import * as fs from 'node:fs';
import * as path from 'node:path';
import { expect, inject, test } from 'vitest';
import { descendantsOf } from '../lsp/support/lifetime';
import { useEditor } from './host/fixture';
import { Workbench } from './host/workbench';

const { editor, workbench, scratch } = await useEditor({ settings: { 'witcher.compiler': '/no/such/clang' } });
const folder = path.dirname(path.dirname(scratch.write('mine/src/store.c', 'int stored;\n')));

function serverIsRunning(): boolean {
  const server = path.join(inject('installation').extension, 'dist/server.js');
  return descendantsOf(process.pid).some((pid) => {
    try {
      return fs.readFileSync(`/proc/${pid}/cmdline`, 'utf8').includes(server);
    } catch {
      // It has just ended.
      return false;
    }
  });
}

test('in a folder with no witcher.json, activation starts nothing and writes nothing', async () => {
  await editor.open(folder);
  await workbench.showWitcher();
  await workbench.welcomeButton('Set Up This Workspace').waitFor();
  expect(serverIsRunning()).toBe(false);
  expect(fs.readdirSync(folder)).toEqual(['src']);
});

test('the walkthrough opens a copy of the example, and goes on in its window', async () => {
  await workbench.run('Witcher: Get Started');
  const opened = editor.page.waitForEvent('popup');
  await editor.page.locator('.gettingStartedContainer').getByRole('button', { name: 'Open an Example' }).click();
  const example = new Workbench(await opened);

  await example.row('witcher.json').waitFor();
  const step = example.page.locator('.getting-started-step.expanded');
  await expect.poll(() => step.innerText()).toContain('Check it');
  const copy = new URL(example.page.url()).searchParams.get('folder') ?? '';
  expect(fs.readdirSync(path.join(copy, 'src'))).toContain('table.c');
  expect(copy).not.toContain('witcher-vsix');
  await expect.poll(serverIsRunning).toBe(true);
});
