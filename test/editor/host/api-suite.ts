// Runs a suite inside the extension host: of desktop VS Code where it can be had, otherwise of code-server.
import * as path from 'node:path';
import { downloadAndUnzipVSCode, runTests, TestRunFailedError } from '@vscode/test-electron';
import { startEditor } from './browser-editor';
import { CACHE, type Installation } from './install';

const DESKTOP_VERSION = '1.100.3';

interface Suite {
  installation: Installation;
  /** A CommonJS module that exports `run`. */
  module: string;
  workspace: string;
}

/** Returns the suite's exit status. */
export async function runApiSuite(suite: Suite): Promise<number> {
  const desktop = await findDesktop();
  return desktop ? inDesktop(desktop, suite) : inBrowser(suite);
}

async function findDesktop(): Promise<string | undefined> {
  try {
    if (!process.env.DISPLAY && !process.env.WAYLAND_DISPLAY) throw new Error('there is no display');
    return await downloadAndUnzipVSCode({ version: DESKTOP_VERSION, cachePath: path.join(CACHE, 'desktop') });
  } catch (error) {
    console.log(`Using code-server, since desktop VS Code cannot be had: ${(error as Error).message}.`);
    return undefined;
  }
}

async function inDesktop(vscodeExecutablePath: string, { installation, module, workspace }: Suite): Promise<number> {
  try {
    return await runTests({
      vscodeExecutablePath,
      extensionDevelopmentPath: installation.extension,
      extensionTestsPath: module,
      launchArgs: [
        workspace,
        '--disable-extensions',
        `--user-data-dir=${path.join(path.dirname(module), 'user-data')}`,
      ],
    });
  } catch (error) {
    if (error instanceof TestRunFailedError) return error.code ?? 1;
    throw error;
  }
}

async function inBrowser({ installation, module, workspace }: Suite): Promise<number> {
  const editor = await startEditor(installation);
  try {
    let finish: (status: number) => void;
    const finished = new Promise<number>((resolve) => (finish = resolve));
    await editor.page.exposeFunction('codeAutomationLog', (_: string, words: unknown[]) => console.log(...words));
    await editor.page.exposeFunction('codeAutomationExit', (status: number) => finish(status));
    await editor.open(workspace, { extensionDevelopmentPath: installation.extension, extensionTestsPath: module });
    return await finished;
  } finally {
    await editor.close();
  }
}
