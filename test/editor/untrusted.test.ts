// In Restricted Mode nothing of the workspace runs: not its program, and not a compiler that its settings name.
import * as fs from 'node:fs';
import * as path from 'node:path';
import { expect, test } from 'vitest';
import { useEditor } from './host/fixture';

const { editor, workbench, scratch } = await useEditor({ askForTrust: true });
const folder = scratch.copyShortExample();
const source = path.join(folder, 'src/table.c');
const programRan = path.join(scratch.directory, 'program-ran');
const compilerRan = path.join(scratch.directory, 'compiler-ran');

scratch.write(
  path.join(folder, 'src/marker.c'),
  `#include <stdio.h>
__attribute__((constructor)) static void mark(void) { fclose(fopen("${programRan}", "w")); }\n`,
);
const compiler = scratch.write(path.join(folder, 'clang'), `#!/bin/sh\n: > "${compilerRan}"\nexec clang "$@"\n`, 0o755);
scratch.write(path.join(folder, '.vscode/settings.json'), JSON.stringify({ 'witcher.compiler': compiler }));

const traces = (): string[] => [programRan, compilerRan, path.join(folder, '.witcher')].filter(fs.existsSync);

test('saving, checking and replaying run nothing, and say why', async () => {
  await editor.open(folder, { openFile: source });
  await workbench.status('Restricted Mode').waitFor();
  await workbench.showWitcher();
  await workbench.welcomeButton('Manage Workspace Trust').waitFor();

  await workbench.line('#include "table.h"').click();
  await workbench.replaceText(`${fs.readFileSync(source, 'utf8')}/* saved */\n`);
  await workbench.run('File: Save');
  await expect.poll(() => fs.readFileSync(source, 'utf8')).toContain('/* saved */');

  for (const command of ['Check Workspace', 'Run Quick Check', 'Replay Crash Here']) {
    await workbench.run(`Witcher: ${command}`);
    await workbench.notification('This workspace is not trusted').waitFor();
    await workbench.run('Notifications: Clear All Notifications');
    await workbench.notification('This workspace is not trusted').waitFor({ state: 'detached' });
  }
  expect(traces()).toEqual([]);
});

test('once it is trusted, the same workspace does run', async () => {
  await workbench.welcomeButton('Manage Workspace Trust').click();
  await editor.page
    .locator('.workspace-trust-editor')
    .getByRole('button', { name: /^Trust\b/ })
    .first()
    .click();
  await workbench.status('Witcher: not checked').waitFor();
  expect(fs.existsSync(programRan)).toBe(false);

  await workbench.run('Witcher: Run Quick Check');
  await workbench.status('Witcher: 2 bugs').waitFor();
  expect(traces()).toHaveLength(3);
});
