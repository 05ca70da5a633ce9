// Installs what a fresh clone lacks: npm packages, and Debian or Ubuntu packages. Imports only Node's own modules.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import path from 'node:path';

export const root = path.dirname(import.meta.dirname);

function succeeds(program, args, input) {
  return spawnSync(program, args, { input, stdio: ['pipe', 'ignore', 'ignore'] }).status === 0;
}

const hasProgram = (name) => succeeds('sh', ['-c', 'command -v "$1"', 'sh', name]);
const hasHeader = (name, language = 'c') => succeeds('clang', ['-E', '-x', language, '-'], `#include <${name}>\n`);

// Each system package with a test for what it provides, so that a copy installed in another way counts too.
const TO_RUN = {
  clang: () => hasProgram('clang'),
  'libpmem-dev': () => hasHeader('libpmem.h'),
  'libpmem2-dev': () => hasHeader('libpmem2.h'),
  'libpmemobj-dev': () => hasHeader('libpmemobj.h'),
};

const TO_TEST = {
  ...TO_RUN,
  cmake: () => hasProgram('cmake'),
  git: () => hasProgram('git'),
  gdb: () => hasProgram('gdb'),
  patch: () => hasProgram('patch'),
  'redis-server': () => hasProgram('redis-server'),
  memcached: () => hasProgram('memcached'),
  // moreutils has another program of this name, which rejects the option.
  parallel: () => succeeds('parallel', ['--version']),
  chromium: () => hasProgram('chromium') || hasProgram('chromium-browser'),
  ripgrep: () => hasProgram('rg'),
  // The editor tests compile code-server's native modules.
  python3: () => hasProgram('python3'),
  make: () => hasProgram('make'),
  'g++': () => hasProgram('g++'),
};

const TO_LINT = {
  ...TO_RUN,
  'clang-format': () => hasProgram('clang-format'),
  'clang-tidy': () => hasProgram('clang-tidy'),
};

/** The oldest clang that Witcher supports and a recent one, as .ci/run names them. */
const COMPILERS = {
  'clang-14': () => hasProgram('clang-14'),
  'clang-19': () => hasProgram('clang-19'),
};

export const SYSTEM_PACKAGES = { build: {}, run: TO_RUN, test: TO_TEST, lint: TO_LINT, compilers: COMPILERS };

/** Runs a program in the repository's root, on this terminal, and returns its exit status. */
export function run(program, args, env = {}) {
  return spawnSync(program, args, { cwd: root, stdio: 'inherit', env: { ...process.env, ...env } }).status ?? 2;
}

function giveUp(reason, command) {
  console.error(`${reason} Run this, then try again:\n\n  ${command}\n`);
  process.exit(2);
}

function npmPackagesAreCurrent() {
  const readJson = (file) => JSON.parse(readFileSync(path.join(root, file), 'utf8'));
  return Object.entries(readJson('package.json').devDependencies).every(([name, version]) => {
    const manifest = `node_modules/${name}/package.json`;
    return existsSync(path.join(root, manifest)) && (!/^\d/.test(version) || readJson(manifest).version === version);
  });
}

export function installNpmPackages() {
  if (npmPackagesAreCurrent()) return;
  console.error('Installing the npm packages of package-lock.json into node_modules.');
  // No install script is needed: the grammars are used as WebAssembly. The last two options undo what an outer
  // `npm install --global` or `npm pack --dry-run` passes down through the environment.
  const args = ['ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund', '--no-global', '--no-dry-run'];
  if (run('npm', args) !== 0) giveUp('The npm packages could not be installed.', 'npm ci --ignore-scripts');
}

/** The words that run a command as root, if there is a way that will not wait for an answer that cannot come. */
function rootPrefix() {
  if (process.getuid() === 0) return [];
  if (hasProgram('sudo') && (process.stdin.isTTY || succeeds('sudo', ['-n', 'true']))) return ['sudo'];
  return undefined;
}

export function installSystemPackages(packages) {
  const names = Object.keys(packages);
  if (names.length > 0 && (process.platform !== 'linux' || process.arch !== 'x64')) {
    console.error('Witcher runs programs on x86-64 Linux only. Use WSL, a container or a remote machine.');
    process.exit(2);
  }
  const missing = names.filter((name) => !packages[name]());
  if (missing.length === 0) return;

  const list = missing.join(', ');
  const command = `sudo apt-get update && sudo apt-get install ${missing.join(' ')}`;
  if (!hasProgram('apt-get')) giveUp(`Missing: ${list}. This system has no apt-get; use its equivalent.`, command);
  const prefix = rootPrefix();
  if (!prefix) giveUp(`Missing: ${list}. Installing them needs root.`, command);

  console.error(`Installing with apt-get: ${list}.`);
  const [program, ...aptGet] = [...prefix, 'env', 'DEBIAN_FRONTEND=noninteractive', 'apt-get', '-q'];
  // One unreachable source fails the update although the others may serve, so only the installation decides.
  run(program, [...aptGet, 'update']);
  if (run(program, [...aptGet, 'install', '--yes', '--no-install-recommends', ...missing]) !== 0) {
    giveUp(`apt-get could not install ${list}.`, command);
  }
}
