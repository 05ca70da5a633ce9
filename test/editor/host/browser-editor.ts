// Starts VS Code on loopback with fresh settings, and a headless Chromium to show it.
import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import * as os from 'node:os';
import * as path from 'node:path';
import { chromium, type Browser, type Page } from 'playwright-core';
import { findProgram, isolatedEnvironment, type Installation } from './install';

/** Only ends a wait that would never end. */
const PATIENCE_MS = 120_000;

const SERVER_FLAGS = [
  ...['--bind-addr', '127.0.0.1:0', '--auth', 'none', '--disable-proxy'],
  ...['--disable-telemetry', '--disable-update-check', '--disable-getting-started-override'],
];

const BROWSER_FLAGS = [
  ...['--disable-gpu', '--disable-quic', '--no-first-run'],
  ...['--disable-background-networking', '--disable-component-update', '--disable-sync'],
];

const QUIET_SETTINGS = {
  'workbench.startupEditor': 'none',
  'workbench.welcomePage.walkthroughs.openOnInstall': false,
  'workbench.tips.enabled': false,
  'workbench.reduceMotion': 'on',
  'extensions.ignoreRecommendations': true,
  'extensions.autoCheckUpdates': false,
  'json.schemaDownload.enable': false,
  'security.workspace.trust.startupPrompt': 'never',
  'editor.minimap.enabled': false,
  'files.autoSave': 'off',
  'git.enabled': false,
  'remote.autoForwardPorts': false,
  'chat.commandCenter.enabled': false,
  // Drawn on a canvas, the terminal's text could not be read.
  'terminal.integrated.gpuAcceleration': 'off',
};

export interface EditorOptions {
  /** Switches Workspace Trust on, so that a folder starts in Restricted Mode. */
  askForTrust?: boolean;
  settings?: Record<string, unknown>;
  viewport?: { width: number; height: number };
  deviceScaleFactor?: number;
}

export interface BrowserEditor {
  page: Page;
  /** Opens a folder or a .code-workspace file. `payload` holds the workbench's start-up options, all of them paths. */
  open(workspace: string, payload?: Record<string, string>): Promise<void>;
  close(): Promise<void>;
}

export async function startEditor(installation: Installation, options: EditorOptions = {}): Promise<BrowserEditor> {
  const home = fs.mkdtempSync(path.join(os.tmpdir(), 'witcher-editor-'));
  fs.mkdirSync(path.join(home, 'User'));
  fs.writeFileSync(path.join(home, 'User/settings.json'), JSON.stringify({ ...QUIET_SETTINGS, ...options.settings }));

  const args = [installation.entry, '--user-data-dir', home, '--extensions-dir', installation.extensions];
  const trust = options.askForTrust ? [] : ['--disable-workspace-trust'];
  // A group of its own lets one signal end the extension host and the language server too.
  const server = spawn(process.execPath, [...args, ...SERVER_FLAGS, ...trust], {
    env: isolatedEnvironment(home),
    detached: true,
  });
  const exited = once(server, 'exit');
  const endServer = (): void => {
    if (server.pid && server.exitCode === null && server.signalCode === null) process.kill(-server.pid, 'SIGKILL');
  };
  process.once('exit', endServer);

  let browser: Browser | undefined;
  const close = async (): Promise<void> => {
    await browser?.close();
    process.off('exit', endServer);
    endServer();
    await exited;
    fs.rmSync(home, { recursive: true, force: true, maxRetries: 5 });
  };

  try {
    const authority = await listeningAddress(server);
    const executablePath = findProgram('chromium', 'chromium-browser');
    browser = await chromium.launch({ executablePath, args: BROWSER_FLAGS });
    const { viewport = { width: 1400, height: 1000 }, deviceScaleFactor } = options;
    const page = await browser.newPage({ viewport, deviceScaleFactor });
    page.setDefaultTimeout(PATIENCE_MS);
    const open = async (workspace: string, payload: Record<string, string> = {}): Promise<void> => {
      const pairs = Object.entries(payload).map(([name, file]) => [name, `vscode-remote://${authority}${file}`]);
      const kind = workspace.endsWith('.code-workspace') ? 'workspace' : 'folder';
      const query = `${kind}=${encodeURIComponent(workspace)}&payload=${encodeURIComponent(JSON.stringify(pairs))}`;
      await page.goto(`http://${authority}/?${query}`);
    };
    return { page, open, close };
  } catch (error) {
    await close();
    throw error;
  }
}

function listeningAddress(server: ChildProcessWithoutNullStreams): Promise<string> {
  return new Promise((resolve, reject) => {
    let output = '';
    const read = (chunk: Buffer): void => {
      output += chunk.toString();
      const address = /listening on http:\/\/(127\.0\.0\.1:\d+)\//.exec(output)?.[1];
      if (address) resolve(address);
    };
    server.stdout.on('data', read);
    server.stderr.on('data', read);
    server.once('exit', () => reject(new Error(`code-server ended before it listened:\n${output}`)));
  });
}
