// Retakes the pictures in docs/images from real checks. Usage: npm run screenshots [threads]
import { copyFileSync, writeFileSync } from 'node:fs';
import * as path from 'node:path';
import type { Frame } from 'playwright-core';
import { lineOf } from '../engine/support/files';
import { startEditor, type BrowserEditor } from './host/browser-editor';
import { installExtension, ROOT } from './host/install';
import { Workbench } from './host/workbench';
import { Scratch } from './host/workspaces';

const UNSAFE_STORE = 'bucket->valid[slot] = 1;';
const WINDOW = { width: 1600, height: 1140 };
/** With the side bar hidden, each of two editors gets half of what the activity bar leaves. */
const PANEL = { width: 1288, height: 1300 };
const NARROW_PANEL = { width: 728, height: 1800 };

const THEMES = [
  { name: 'dark', label: 'Dark Modern', bodyClass: 'vscode-dark' },
  { name: 'light', label: 'Light Modern', bodyClass: 'vscode-light' },
  { name: 'high-contrast', label: 'Dark High Contrast', bodyClass: 'vscode-high-contrast' },
];

function picture(name: string): string {
  console.log(`docs/images/${name}.png`);
  return path.join(ROOT, 'docs/images', `${name}.png`);
}

async function chooseTheme(workbench: Workbench, panel: Frame, theme: (typeof THEMES)[number]): Promise<void> {
  await workbench.run('Preferences: Color Theme');
  await workbench.page.getByPlaceholder('Select Color Theme').waitFor();
  await workbench.pick(theme.label);
  await panel.locator(`body.${theme.bodyClass}`).waitFor();
}

async function shootPanel(workbench: Workbench, panel: Frame, name: string, size: typeof PANEL): Promise<void> {
  const { page } = workbench;
  await page.setViewportSize(size);
  await page.mouse.move(0, 0);
  await panel.waitForFunction(`innerWidth < ${size.width / 2} && innerWidth > ${size.width / 2 - 40}`);
  await panel.evaluate('scrollTo(0, 0)');
  const box = (await panel.locator('main').boundingBox())!;
  // The status bar is not part of the panel.
  await page.screenshot({
    path: picture(name),
    clip: { ...box, height: Math.min(box.height, size.height - box.y - 24) },
  });
}

async function shoot(editor: BrowserEditor, folder: string): Promise<void> {
  const { page } = editor;
  const workbench = new Workbench(page);
  const source = path.join(folder, 'src/table.c');
  await editor.open(folder, { openFile: source });
  await workbench.status('Witcher: not checked').waitFor();
  await workbench.showWitcher();
  await workbench.welcomeButton('Check Workspace').click();
  await workbench.notification('Witcher found').waitFor();
  await workbench.run('Notifications: Clear All Notifications');
  await workbench.webview('statistics');
  for (const bug of [/^table_insert/, /^table_update/]) await workbench.expand(workbench.row(bug));

  await workbench.goToLine(lineOf(source, UNSAFE_STORE));
  await workbench.clickLens('Replay crash here', workbench.line(UNSAFE_STORE));
  const panel = await workbench.webview('replay');
  await workbench.stepHighlight.waitFor();
  await page.mouse.move(0, 0);
  await page.screenshot({ path: picture('overview') });

  await workbench.run('View: Toggle Primary Side Bar Visibility');
  for (const theme of THEMES) {
    await chooseTheme(workbench, panel, theme);
    await shootPanel(workbench, panel, `replay-${theme.name}`, PANEL);
  }

  // A what-if that cures the crash, then one that the model refuses.
  await chooseTheme(workbench, panel, THEMES[1]);
  await panel.getByRole('listbox').press('End');
  await page.keyboard.press('Enter');
  await panel.getByText('Consistent').waitFor();
  await panel.locator('main[aria-busy=false]').waitFor();
  await panel.getByRole('option', { name: /^store, entry->value/ }).click();
  await page.keyboard.press('Space');
  await panel.getByRole('alert').waitFor();
  await shootPanel(workbench, panel, 'replay-narrow', NARROW_PANEL);
}

/** A crash bug that needs two threads, beside a target with a race. */
async function shootThreads(editor: BrowserEditor, folder: string): Promise<void> {
  const [source, racing] = ['threads/unlock-before-persist.c', 'threads.cpp'];
  const store = 'cell->value = value;';
  copyFileSync(path.join(ROOT, 'test/engine/programs', racing), path.join(folder, racing));
  writeFileSync(path.join(folder, 'cells.wops'), 'insert 1 1001 || query 1 || insert 2 2002\nquery 1\nquery 2\n');
  writeFileSync(path.join(folder, 'counter.wops'), 'add-unlocked || add-unlocked\n'.repeat(8));
  const target = (file: string, name: string) => ({
    sources: [file],
    compileFlags: ['-Isupport', '-mclwb', ...(file === racing ? ['-std=c++17'] : [])],
    workload: { file: `${name}.wops` },
  });
  const targets = { cells: target(source, 'cells'), counter: target(racing, 'counter') };
  writeFileSync(path.join(folder, 'witcher.json'), JSON.stringify({ targets }));

  const workbench = new Workbench(editor.page);
  await editor.page.setViewportSize(WINDOW);
  await editor.open(folder, { openFile: path.join(folder, source) });
  await workbench.status('Witcher: not checked').waitFor();
  await workbench.showWitcher();
  await workbench.welcomeButton('Check Workspace').click();
  await workbench.status('1 concurrency fault').waitFor();
  await workbench.run('Notifications: Clear All Notifications');
  await workbench.goToLine(lineOf(path.join(folder, source), store));
  await workbench.clickLens('Replay crash here', workbench.line(store));
  await (await workbench.webview('replay')).getByText('Oracles tried').waitFor();
  await editor.page.mouse.move(0, 0);
  await editor.page.screenshot({ path: picture('replay-threads') });
}

async function main(): Promise<void> {
  const { installation, remove } = installExtension();
  const scratch = new Scratch();
  const settings = {
    'workbench.colorTheme': 'Default Dark Modern',
    'editor.fontSize': 13,
    'editor.stickyScroll.enabled': false,
    'editor.occurrencesHighlight': 'off',
  };
  const editor = await startEditor(installation, { settings, viewport: WINDOW, deviceScaleFactor: 1.25 });
  try {
    await shootThreads(editor, scratch.copy('test/fixtures'));
    if (!process.argv.includes('threads')) await shoot(editor, scratch.copy('examples/hash-table'));
  } finally {
    await editor.close();
    scratch.remove();
    remove();
  }
}

void main();
