// Installs code-server, which is VS Code's own workbench served to a browser, and the packaged extension into it.
import { spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import * as os from 'node:os';
import * as path from 'node:path';

/** The release that holds VS Code 1.100, the oldest that the extension supports. */
const CODE_SERVER = '4.100.3';
const NATIVE_MODULES = ['@vscode/spdlog', 'native-watchdog', 'node-pty'];

export const ROOT = path.resolve(__dirname, '../../..');
export const CACHE = path.join(process.env.XDG_CACHE_HOME || path.join(os.homedir(), '.cache'), 'witcher');

export interface Installation {
  /** code-server's main script. */
  entry: string;
  /** The folder of installed extensions. */
  extensions: string;
  /** The unpacked .vsix within it. */
  extension: string;
  /** The package itself. */
  vsix: string;
}

export function findProgram(...names: string[]): string {
  const folders = (process.env.PATH ?? '').split(path.delimiter);
  const found = names.flatMap((name) => folders.map((folder) => path.join(folder, name))).find(fs.existsSync);
  if (!found) throw new Error(`${names[0]} is not on the PATH. "node scripts/setup.mjs test" installs it.`);
  return found;
}

/** Keeps the editor out of the user's own settings, and away from any extension gallery. */
export function isolatedEnvironment(home: string): NodeJS.ProcessEnv {
  // In VS Code's own terminal these would hand the command over to the window around it.
  const inherited = Object.entries(process.env).filter(([name]) => !/^(VSCODE_|CODE_SERVER_|PORT$)/.test(name));
  const folders = ['CONFIG', 'DATA', 'CACHE', 'STATE'].map((kind) => [`XDG_${kind}_HOME`, path.join(home, kind)]);
  return { ...Object.fromEntries([...inherited, ...folders]), EXTENSIONS_GALLERY: '{}' };
}

function run(cwd: string, program: string, args: string[], env = process.env): void {
  const { status, stdout, stderr, error } = spawnSync(program, args, { cwd, env, encoding: 'utf8' });
  if (status !== 0) throw new Error(`"${program} ${args.join(' ')}" failed in ${cwd}:\n${error ?? stdout + stderr}`);
}

function installCodeServer(): string {
  const folder = path.join(CACHE, `code-server-${CODE_SERVER}`);
  const entry = path.join(folder, 'node_modules/code-server/out/node/entry.js');
  // Written last, so that an installation that was interrupted is made again.
  const stamp = path.join(folder, `complete-for-node-${process.versions.modules}`);
  if (fs.existsSync(stamp)) return entry;

  console.error(`Installing code-server ${CODE_SERVER} into ${folder} (300 MB, about a minute).`);
  fs.rmSync(folder, { recursive: true, force: true });
  fs.mkdirSync(folder, { recursive: true });
  // This argon2 ships its binary. The other install scripts would download theirs, so their work is done here.
  const manifest = { private: true, dependencies: { 'code-server': CODE_SERVER }, overrides: { argon2: '0.44.0' } };
  fs.writeFileSync(path.join(folder, 'package.json'), JSON.stringify(manifest));
  const install = ['install', '--omit=dev', '--ignore-scripts', '--no-audit', '--no-fund'];
  const workbench = path.join(folder, 'node_modules/code-server/lib/vscode');
  run(folder, 'npm', install);
  run(workbench, 'npm', install);
  link('node_modules', path.join(workbench, 'node_modules.asar'));
  link(findProgram('rg'), path.join(workbench, 'node_modules/@vscode/ripgrep/bin/rg'));
  // node-gyp would download Node's headers even where they are installed.
  const prefix = path.resolve(process.execPath, '../..');
  const headers = fs.existsSync(path.join(prefix, 'include/node/node.h')) ? { npm_config_nodedir: prefix } : {};
  const rebuild = ['node-gyp', 'rebuild', '-j', '2'];
  for (const name of NATIVE_MODULES)
    run(workbench, 'npm', ['explore', name, '--', ...rebuild], { ...headers, ...process.env });
  fs.writeFileSync(stamp, '');
  return entry;
}

function link(target: string, file: string): void {
  fs.mkdirSync(path.dirname(file), { recursive: true });
  fs.rmSync(file, { force: true });
  fs.symlinkSync(target, file);
}

/** Installs the .vsix that `npm run package` writes, in a folder with no node_modules above it. */
export function installExtension(): { installation: Installation; remove: () => void } {
  const entry = installCodeServer();
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'witcher-vsix-'));
  const vsix = path.join(folder, 'witcher.vsix');
  const extensions = path.join(folder, 'extensions');
  run(ROOT, 'npm', ['run', 'package', '--', '--out', vsix]);
  const args = [entry, '--extensions-dir', extensions, '--install-extension', vsix];
  run(folder, process.execPath, args, isolatedEnvironment(folder));
  const name = fs.readdirSync(extensions).find((entry) => entry.includes('witcher-nvm'));
  if (!name) throw new Error(`code-server installed nothing into ${extensions}`);
  return {
    installation: { entry, extensions, extension: path.join(extensions, name), vsix },
    remove: () => fs.rmSync(folder, { recursive: true, force: true }),
  };
}
