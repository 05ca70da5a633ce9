// A folder with no witcher.json is set up from the welcome view, once it is trusted.
import * as fs from 'node:fs';
import * as path from 'node:path';
import { expect, test } from 'vitest';
import { useEditor } from './host/fixture';

const { editor, workbench, scratch } = await useEditor({
  askForTrust: true,
  settings: { 'witcher.compiler': '/no/such/clang' },
});

const store = (name: string): string => `#include <libpmem.h>
  long *${name}_values;
  void ${name}_open(const char *path, int shards) { ${name}_values = pmem_map_file(path, 4096, PMEM_FILE_CREATE, 0644, 0, 0); }
  void ${name}_put(int key, long value) { ${name}_values[key % 512] = value; }
  long ${name}_get(int key) { return ${name}_values[key % 512]; }`;

scratch.write('mine/src/cache.c', store('cache'));
const folder = path.dirname(path.dirname(scratch.write('mine/src/table.c', store('table'))));

test('in Restricted Mode the command writes nothing, and says why', async () => {
  await editor.open(folder);
  await workbench.status('Restricted Mode').waitFor();
  await workbench.showWitcher();
  await workbench.run('Witcher: Set Up This Workspace');
  await workbench.notification('This workspace is not trusted').waitFor();
  await workbench.run('Notifications: Clear All Notifications');
  expect(fs.readdirSync(folder)).toEqual(['src']);
});

test('the chosen store gets a driver, which opens at its mark; then the missing compiler is asked for', async () => {
  await workbench.welcomeButton('Manage Workspace Trust').click();
  const trust = editor.page.locator('.workspace-trust-editor').getByRole('button', { name: /^Trust\b/ });
  await trust.first().click();
  await workbench.welcomeButton('Set Up This Workspace').waitFor();
  expect(await workbench.status('Witcher').count()).toBe(0);

  await workbench.welcomeButton('Set Up This Workspace').click();
  await editor.page.getByPlaceholder('Choose the store to check').waitFor();
  await workbench.pick('table');
  await workbench.notification('Fill in the 1 place marked #error').waitFor();
  const lines = fs.readFileSync(path.join(folder, 'witcher/driver.c'), 'utf8').split('\n');
  const mark = lines.findIndex((line) => line.startsWith('#error'));
  expect(lines[mark]).toContain('`shards` of table_open');
  await workbench.tab('driver.c').waitFor();
  await workbench.status(`Ln ${mark + 1},`).waitFor();
  await workbench.status('Witcher: no compiler').waitFor();
  await workbench.welcomeButton('Install clang').waitFor();
});

test('a second time it changes nothing, and leads to witcher.json', async () => {
  await workbench.run('Witcher: Set Up This Workspace');
  await workbench.notification('has a witcher.json already').getByRole('button', { name: 'Open witcher.json' }).click();
  await workbench.line('"linkFlags": ["-lpmem"]').waitFor();
  expect(fs.readdirSync(folder).sort()).toEqual(['src', 'witcher', 'witcher.json']);
});
