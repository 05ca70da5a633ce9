// The executables that CC and CXX name: each a single path, since build tools split or refuse anything more.
import { chmodSync, existsSync, lstatSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { WitcherError } from '../../support/errors';
import { digest, temporaryName } from '../../support/files';
import { quoteForShell } from '../words';
import { SETTINGS_VARIABLE, type WrapperSettings } from '../wrapper/settings';

/** Make hands $(CC) to the shell unquoted. */
const NEEDS_NO_QUOTES = /^[\w/.+@-]+$/;

const GCC_VERSIONS = Array.from({ length: 14 }, (_, i) => `-${i + 5}`);
const STAND_INS = {
  cc: ['cc', 'clang', 'gcc', ...GCC_VERSIONS.map((version) => `gcc${version}`)],
  'c++': ['c++', 'clang++', 'g++', ...GCC_VERSIONS.map((version) => `g++${version}`)],
};

/** Beside the bundle, or in dist/ when tests import the engine directly. */
function wrapperBundle(): string {
  const bundled = path.join(__dirname, 'cc.js');
  return existsSync(bundled) ? bundled : path.join(__dirname, '../../../dist/cc.js');
}

/** The same for every check of a project, because CMake and configure remember their compiler's path. */
export function launcherFolder(workFolder: string): string {
  const usual = path.join(workFolder, 'bin');
  if (NEEDS_NO_QUOTES.test(usual)) return usual;
  const user = process.getuid?.();
  const spare = path.join(NEEDS_NO_QUOTES.test(tmpdir()) ? tmpdir() : '/tmp', `witcher-bin-${user}-${digest(usual)}`);
  mkdirSync(spare, { recursive: true, mode: 0o700 });
  if (lstatSync(spare).uid === user) return spare;
  throw new WitcherError('machine', `${spare} belongs to another user`, 'Set TMPDIR to a folder of your own.');
}

function writeScript(file: string, lines: string[]): void {
  const temporary = temporaryName(file);
  mkdirSync(path.dirname(file), { recursive: true });
  writeFileSync(temporary, ['#!/bin/sh', ...lines, ''].join('\n'));
  chmodSync(temporary, 0o755);
  renameSync(temporary, file);
}

/** The settings are in the scripts, for builds that clear their environment. */
export function writeLaunchers(folder: string, settings: WrapperSettings): { CC: string; CXX: string } {
  const [CC, CXX] = (['cc', 'c++'] as const).map((name) => {
    const launcher = path.join(folder, `witcher-${name}`);
    const run = [
      // In an editor, this process is Electron.
      `export ELECTRON_RUN_AS_NODE=1 ${SETTINGS_VARIABLE}=${quoteForShell(JSON.stringify(settings))}`,
      `exec ${[process.execPath, wrapperBundle(), name].map(quoteForShell).join(' ')} "$@"`,
    ];
    writeScript(launcher, run);
    for (const standIn of STAND_INS[name].filter(isInstalled)) writeScript(path.join(settings.standIns, standIn), run);
    return launcher;
  });
  return { CC, CXX };
}

/** A build that looks for the newest gcc must not find one that is not there. */
function isInstalled(name: string): boolean {
  const folders = process.env.PATH?.split(':') ?? [];
  return !/\d$/.test(name) || folders.some((folder) => existsSync(path.join(folder, name)));
}
