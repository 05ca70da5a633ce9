// An editor and a scratch folder for the tests of one file.
import * as fs from 'node:fs';
import * as os from 'node:os';
import * as path from 'node:path';
import { afterAll, afterEach, inject } from 'vitest';
import { startEditor, type BrowserEditor, type EditorOptions } from './browser-editor';
import { Workbench } from './workbench';
import { Scratch } from './workspaces';

export interface Fixture {
  editor: BrowserEditor;
  workbench: Workbench;
  scratch: Scratch;
}

/** Await it at the top of a test file. A test that fails leaves a picture of the window. */
export async function useEditor(options?: EditorOptions): Promise<Fixture> {
  const editor = await startEditor(inject('installation'), options);
  const scratch = new Scratch();
  afterEach(async ({ task }) => {
    if (task.result?.state !== 'fail') return;
    const file = path.join(fs.mkdtempSync(path.join(os.tmpdir(), 'witcher-failure-')), 'window.png');
    await editor.page.screenshot({ path: file });
    console.error(`The window when "${task.name}" failed: ${file}`);
  });
  afterAll(async () => {
    await editor.close();
    scratch.remove();
  });
  return { editor, workbench: new Workbench(editor.page), scratch };
}
