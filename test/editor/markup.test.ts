// A program whose names and outputs look like markup, in a workspace with several folders.
import * as path from 'node:path';
import type { Frame } from 'playwright-core';
import { expect, test } from 'vitest';
import { useEditor } from './host/fixture';

const { editor, workbench, scratch } = await useEditor();
const notes = {
  sources: [path.join(import.meta.dirname, 'programs/markup.c')],
  compileFlags: ['-mclwb'],
  workload: { file: 'notes.wops' },
};
scratch.write('markup/witcher.json', JSON.stringify({ targets: { '<i>notes</i>': notes } }));
scratch.write('markup/notes.wops', '<b>write</b> 7\n<b>read</b>\n');
scratch.write('broken/broken.c', 'int main(void) {\n#error unfinished\n}\n');
scratch.write('broken/witcher.json', '{ "targets": { "broken": { "sources": ["broken.c"] } } }');
scratch.write('plain/README', 'This folder has nothing to check.\n');
const folders = [{ path: 'markup' }, { path: 'broken', name: '[broken](command:witcher.showLog)' }, { path: 'plain' }];

let panel: Frame;

test('each folder gets its own result, and a compile error leads to its line', async () => {
  await editor.open(scratch.write('all.code-workspace', JSON.stringify({ folders })));
  await workbench.status('Witcher: not checked').waitFor();
  await workbench.showWitcher();
  await workbench.status('Witcher: not checked').click();

  const message = workbench.notification('does not compile').locator('.notification-list-item-message');
  expect(await message.innerText()).toMatch(/^\[broken\].?\(command:witcher.showLog\): broken.c/);
  expect(await message.getByRole('link').count()).toBe(0);
  await workbench.row(/^<i>notes<\/i>, markup · 1 bug/).waitFor();
  // The rows are drawn again as the last folder ends, and a click at that moment is dropped.
  const clickLeadsToLine = async (): Promise<boolean> => {
    if (await workbench.status('Ln 2,').isVisible()) return true;
    await workbench.row('unfinished, broken.c:2').click();
    return false;
  };
  await expect.poll(clickLeadsToLine, { interval: 2000 }).toBe(true);
  await expect.poll(() => workbench.hasSquiggle('#error')).toBe(true);
  await workbench.run('Notifications: Clear All Notifications');
});

test('outputs and names are text in the replay panel and the statistics', async () => {
  await workbench.run('View: Close All Editors');
  await workbench.run('Witcher: Replay a Bug…');
  panel = await workbench.webview('replay');
  await expect.poll(() => workbench.isHighlighted('notes->text = ')).toBe(true);
  expect(await panel.getByRole('status').innerText()).toContain('returned <script>document.title = 0</script>');
  expect(await panel.locator('.first-difference samp').allInnerTexts()).toEqual([
    '<script>document.title = 0</script>',
    '<script>document.title = 7</script>',
    '<img src=x> [none](command:witcher.showLog)',
  ]);
  expect(await panel.locator('header').innerText()).toContain('<b>write</b> 7 · <i>notes</i>');

  const statistics = await workbench.webview('statistics');
  expect(await statistics.locator('main').innerText()).toContain('<i>notes</i>');
  for (const frame of [panel, statistics])
    expect(await frame.locator('main :is(script, img, a, b, i)').count()).toBe(0);
});

test('the page would not run a script even if one got in', async () => {
  const violated = await panel.evaluate(`new Promise((resolve) => {
    document.addEventListener('securitypolicyviolation', (event) => resolve(event.effectiveDirective));
    document.body.append(Object.assign(document.createElement('script'), { text: 'document.title = "ran"' }));
  })`);
  expect(violated).toBe('script-src-elem');
  expect(await panel.title()).toBe('Witcher');
});

test('an operation of six thousand steps renders only those in view, and opens at the lost store', async () => {
  const selected = (): Promise<string | null> =>
    panel.getByRole('listbox').getByRole('option', { selected: true }).getAttribute('aria-label');
  expect(await panel.getByRole('region', { name: 'Timeline' }).innerText()).toContain('6,005 steps');
  expect(await selected()).toMatch(/^store, notes->text, .*lost/);
  expect(await panel.locator('main *').count()).toBeLessThan(1500);

  await panel.getByRole('listbox').press('Home');
  await expect.poll(selected).toMatch(/^store, notes->filler\[i\], .*persisted/);
  await panel.getByRole('button', { name: 'Go to the Crash' }).click();
  await expect.poll(selected).toMatch(/^store, notes->present, .*then the crash/);
});
