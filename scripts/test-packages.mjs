// Makes each package from the last commit, installs it outside the checkout as a user who is not root, and has it find
// the example's bugs. Usage: node scripts/test-packages.mjs
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { chownSync, mkdtempSync, realpathSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { root } from './prerequisites.mjs';

const NOBODY = 65534;
const BUGS_FOUND = 1;

const home = realpathSync(mkdtempSync(path.join(tmpdir(), 'witcher-packages-')));
const user = process.getuid() === 0 ? { uid: NOBODY, gid: NOBODY } : {};
const inherited = Object.entries(process.env).filter(([name]) => !/^(npm_|XDG_|INIT_CWD$)/i.test(name));
const registry = execFileSync('npm', ['config', 'get', 'registry'], { encoding: 'utf8' }).trim();
const env = { ...Object.fromEntries(inherited), HOME: home, npm_config_registry: registry };

/** Runs a command as that user, in a folder below `home`. */
function run(folder, [program, ...args], expected = 0) {
  const cwd = path.join(home, folder);
  const { status, stdout, stderr, error } = spawnSync(program, args, { ...user, cwd, env, encoding: 'utf8' });
  assert.equal(status, expected, `"${program} ${args.join(' ')}" in ${cwd}:\n${error ?? stdout + stderr}`);
  return stdout;
}

function findBugs(name, installed, witcher) {
  run('.', ['cp', '-r', `${installed}/examples/hash-table`, `${name}-example`]);
  const found = run('.', [...witcher, 'check', `${name}-example`, '--mode', 'quick'], BUGS_FOUND);
  assert.match(found, /^src\/table\.c:\d+:\d+: error: `bucket->valid\[slot]` can persist before/m);
  console.log(`${name}: finds the example's bug`);
}

try {
  if (user.uid) chownSync(home, user.uid, user.gid);
  execFileSync('git', ['bundle', 'create', '--quiet', path.join(home, 'witcher.bundle'), 'HEAD'], { cwd: root });
  run('.', ['git', 'clone', 'witcher.bundle', 'clone']);
  run('clone', ['git', 'switch', '--create', 'release']);
  const tarball = run('clone', ['npm', 'pack', '--pack-destination', home]).trim().split('\n').at(-1);
  run('clone', ['npm', 'run', 'package', '--', '--out', '../witcher.vsix']);
  const sources = { tarball: `./${tarball}`, git: `git+file://${home}/clone` };
  for (const [name, source] of Object.entries(sources)) {
    run('.', ['npm', 'install', '--global', '--prefix', path.join(home, name), source]);
  }
  run('.', ['python3', '-m', 'zipfile', '--extract', 'witcher.vsix', 'vsix']);
  // Nothing that is installed may lean on these.
  run('.', ['rm', '-rf', 'clone', '.npm']);

  for (const name of Object.keys(sources)) {
    findBugs(name, `${name}/lib/node_modules/witcher-nvm`, [`${name}/bin/witcher`]);
  }
  findBugs('vsix', 'vsix/extension', [process.execPath, 'vsix/extension/dist/cli.js']);
  for (const file of [tarball, 'witcher.vsix']) console.log(`${file}: ${statSync(path.join(home, file)).size} bytes`);
} finally {
  rmSync(home, { recursive: true, force: true });
}
