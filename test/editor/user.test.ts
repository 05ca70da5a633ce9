// One user's visit, by mouse and keyboard: from the first check of the example to its cure.
import * as fs from 'node:fs';
import * as path from 'node:path';
import type { Frame, Locator } from 'playwright-core';
import { expect, test } from 'vitest';
import { lineOf } from '../engine/support/files';
import { useEditor } from './host/fixture';
import { ROOT } from './host/install';
import { SHORT_WORKLOAD } from './host/workspaces';

const UNSAFE_STORE = 'bucket->valid[slot] = 1;';
const RETIRING_STORE = 'bucket->valid[old_slot] = 0;';

const { editor, workbench, scratch } = await useEditor();
const { page } = editor;
const folder = scratch.copyShortExample();
const source = path.join(folder, 'src/table.c');

let panel: Frame;
const verdict = (): Promise<string> => panel.getByRole('status').innerText();
const step = (name: RegExp): Locator => panel.getByRole('option', { name });
const settled = (): Promise<void> => panel.locator('main[aria-busy=false]').waitFor();

test('a check from the welcome view puts a squiggle on the unsafe store', async () => {
  await editor.open(folder, { openFile: source });
  await workbench.status('Witcher: not checked').waitFor();
  await workbench.goToLine(lineOf(source, UNSAFE_STORE));
  await workbench.showWitcher();
  expect(await workbench.errorSquiggles.count()).toBe(0);

  await workbench.welcomeButton('Check Workspace').click();
  await workbench.notification('Witcher found 2 bugs').waitFor();
  await expect.poll(() => workbench.hasSquiggle(UNSAFE_STORE)).toBe(true);
  expect(await workbench.hasSquiggle('int slot = find_free(bucket);')).toBe(false);
  await expect.poll(() => workbench.activityBarItem.locator('.badge').innerText()).toBe('2');
  await workbench.status('Witcher: 2 bugs').waitFor();
  await workbench.run('Notifications: Clear All Notifications');
});

test('the statistics count the images and chart three tools', async () => {
  const statistics = await workbench.webview('statistics');
  expect(await statistics.locator('main').innerText()).toMatch(
    new RegExp(`Operations\\s+${SHORT_WORKLOAD}\\s.*Crash images checked\\s+[1-9]`, 's'),
  );
  expect(await statistics.getByRole('img').locator('polyline').count()).toBe(3);
});

test("a function's summary lens selects its bug in the explorer", async () => {
  await workbench.clickLens('Witcher: 1 bug', workbench.line('bool table_insert('));
  await expect.poll(() => workbench.row(/^table_insert: ordering/).getAttribute('aria-selected')).toBe('true');
});

test('the lens opens the replay, with the crash after the store that persisted', async () => {
  await workbench.clickLens('Replay crash here', workbench.line(UNSAFE_STORE));
  panel = await workbench.webview('replay');

  expect(await panel.getByRole('heading', { level: 1 }).innerText()).toMatch(
    /^bucket->valid\[slot\] can persist before/,
  );
  expect(await verdict()).toMatch(/^Wrong output/);
  expect(await step(/then the crash/).getAttribute('aria-label')).toMatch(
    /^store, bucket->valid\[slot\], .*, persisted/,
  );
  expect(await panel.getByRole('checkbox', { name: 'entry->value persisted' }).isChecked()).toBe(false);
  expect(await panel.getByRole('row').filter({ hasText: 'first difference' }).count()).toBe(1);
  expect(await panel.getByRole('region', { name: 'Invariant' }).innerText()).toMatch(
    /RO3.*guardian\s+bucket->valid\[slot\]/s,
  );
});

test('stepping by keyboard moves the highlight in the editor', async () => {
  await step(/^store, entry->key/).click();
  await expect.poll(() => workbench.isHighlighted('entry->key = key;')).toBe(true);
  await page.keyboard.press('ArrowDown');
  await page.keyboard.press('ArrowDown');
  await expect.poll(() => workbench.isHighlighted(UNSAFE_STORE)).toBe(true);
  expect(await workbench.isHighlighted('entry->key = key;')).toBe(false);
});

test('losing the flag too changes the verdict, and going back restores it', async () => {
  await panel.getByRole('checkbox', { name: 'bucket->valid[slot] persisted' }).click();
  await expect.poll(verdict).toMatch(/^what if Consistent\..*never begun/);
  await panel.getByRole('button', { name: 'Back to the Original Crash' }).click();
  await expect.poll(verdict).toMatch(/^Wrong output/);
});

test('after the last fence the stores are durable, and losing one is refused with the reason', async () => {
  await settled();
  await panel.getByRole('listbox').press('End');
  await page.keyboard.press('Enter');
  await expect.poll(verdict).toMatch(/Consistent\..*finished/);

  await settled();
  await step(/^store, entry->value/).click();
  await page.keyboard.press('Space');
  expect(await panel.getByRole('alert').innerText()).toMatch(/^Not possible under the x86 model\..*made it durable/);
  expect(await panel.getByRole('checkbox', { name: 'entry->value persisted' }).isChecked()).toBe(true);
  await panel.getByRole('button', { name: 'Back to the Original Crash' }).click();
  await expect.poll(verdict).toMatch(/^Wrong output/);
});

test('the image can be saved, and opened in gdb', async () => {
  await panel.getByRole('button', { name: 'Save Image' }).click();
  const image = await workbench.acceptFileDialog('witcher.json');
  await workbench.notification('Saved the crash image').waitFor();
  expect(fs.statSync(image).size).toBe(32 << 20);

  await panel.getByRole('button', { name: 'Debug' }).click();
  await expect.poll(() => workbench.terminal.innerText()).toMatch(/witcher_apply.*\(gdb\)/s);
  await workbench.run('Terminal: Kill All Terminals');
});

test('the trace lists the crashed operation', async () => {
  await panel.getByRole('button', { name: 'Show Trace' }).click();
  await workbench.status('Witcher Trace').waitFor();
  expect(await workbench.line('entry->value').last().innerText()).toMatch(/store\s+0x.*src\/table\.c:\d+/);
  await workbench.run('View: Close All Editors');
});

test('the explorer reveals the source, filters, groups, and replays any image', async () => {
  const atomicity = workbench.row(/^table_update: atomicity/);
  await atomicity.click();
  await workbench.status(`Ln ${lineOf(source, RETIRING_STORE)},`).waitFor();

  await workbench.run('Witcher: Filter Bugs');
  await workbench.answer('Filter Bugs', 'atomicity');
  await workbench.row(/^table_insert/).waitFor({ state: 'detached' });
  await workbench.run('Witcher: Group by Operation');
  await workbench.row(/^update, 1 bug/).waitFor();

  await workbench.expand(atomicity);
  await workbench.expand(workbench.row(/^update, \d+ images/).first());
  const image = workbench.row(/^Image 2, /);
  const [, number] = /operation ([\d,]+)/.exec((await image.getAttribute('aria-label')) ?? '') ?? [];
  await workbench.clickInline(image, 'Replay Crash');
  panel = await workbench.webview('replay');
  expect(await panel.locator('header').innerText()).toContain(`Crash in operation ${number}`);
  expect(await verdict()).toMatch(/^Wrong output/);
  await workbench.run('Witcher: Clear Filter');
});

test('"Replay Crash Here" works on a safe line, and says why not on a line that stores nothing', async () => {
  await workbench.tab('table.c').click();
  await workbench.goToLine(lineOf(source, 'bucket->valid[slot] = 0;'));
  await workbench.run('Witcher: Replay Crash Here');
  await workbench.tab(/^Replay: delete/).waitFor();
  await expect.poll(verdict).toMatch(/^Consistent/);

  await workbench.tab('table.c').click();
  await workbench.goToLine(lineOf(source, 'bool table_delete('));
  await workbench.run('Witcher: Replay Crash Here');
  await workbench.notification('has no store, flush or fence at').waitFor();
  await workbench.run('Notifications: Clear All Notifications');
});

test('the quick fix is previewed, and once applied takes its squiggle away and leaves the other bug', async () => {
  const original = fs.readFileSync(source, 'utf8');
  await workbench.goToLine(lineOf(source, UNSAFE_STORE));
  await expect.poll(() => workbench.hasSquiggle(UNSAFE_STORE)).toBe(true);

  // On a busy machine the list opens before the search has ended.
  const fix = workbench.codeAction(/^Move `bucket->valid\[slot\] = 1` after .* \(tested\)/);
  await workbench.until(async () => {
    await workbench.openQuickFixes();
    if ((await fix.count()) > 0) return true;
    await page.keyboard.press('Escape');
  });
  await page.keyboard.press('Control+Enter');
  await workbench.previewedChange(UNSAFE_STORE).first().waitFor();
  expect(fs.readFileSync(source, 'utf8')).toBe(original);

  await workbench.applyPreview();
  await workbench.tab('table.c').last().click();
  await workbench.run('File: Save');
  await workbench.status('Witcher: 1 bug').waitFor();
  const barrier = 'persist(entry, sizeof *entry);';
  expect(fs.readFileSync(source, 'utf8')).toBe(
    original.replace(`${UNSAFE_STORE}\n  ${barrier}`, `${barrier}\n  ${UNSAFE_STORE}`),
  );
  await workbench.goToLine(lineOf(source, UNSAFE_STORE));
  await workbench.line(UNSAFE_STORE).waitFor();
  expect(await workbench.hasSquiggle(UNSAFE_STORE)).toBe(false);
  await workbench.goToLine(lineOf(source, RETIRING_STORE));
  await expect.poll(() => workbench.hasSquiggle(RETIRING_STORE)).toBe(true);
});

test('saving the corrected source takes the squiggles away', async () => {
  await workbench.replaceText(fs.readFileSync(path.join(ROOT, 'examples/hash-table-fixed/src/table.c'), 'utf8'));
  await workbench.status('(stale)').waitFor();
  await workbench.run('File: Save');
  await workbench.status('Witcher: no bugs (quick)').waitFor();

  await workbench.goToLine(lineOf(source, 'bucket->all_flags ^='));
  await workbench.line('bucket->all_flags ^=').waitFor();
  await expect.poll(() => workbench.errorSquiggles.count()).toBe(0);
  await workbench.welcomeButton('Run a Full Check').waitFor();
  expect(await workbench.sideBar.innerText()).toMatch(/\d crash images passed/i);
  await panel.getByText('A newer check has replaced').waitFor();
});

test('the results come back when the window reloads, with no new check', async () => {
  const report = path.join(folder, '.witcher/report.json');
  const written = fs.statSync(report).mtimeMs;
  await editor.open(folder);
  await workbench.status('Witcher: no bugs (quick)').waitFor();
  expect(fs.statSync(report).mtimeMs).toBe(written);
});
