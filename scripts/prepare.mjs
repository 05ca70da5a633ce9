// npm's `prepare` step, after the build: lets `npm install --global` from a git URL leave a real copy.
//
// npm clones the repository into its cache and runs another `npm install` there. That one inherits --global, and so
// links the clone in the package's place. The first would unpack through the link, and then delete the clone.
import { existsSync, lstatSync, mkdirSync, realpathSync, unlinkSync } from 'node:fs';
import path from 'node:path';
import { root } from './prerequisites.mjs';

const { INIT_CWD, npm_config_global_prefix: prefix = '', npm_package_name: name = '' } = process.env;
const place = path.join(prefix, 'lib/node_modules', name);

const isTemporaryClone = root.includes('/_cacache/tmp/');
// The inner installation runs this too, and still needs its link.
const isOuter = INIT_CWD !== undefined && realpathSync(INIT_CWD) !== root;
const isLinked = existsSync(place) && lstatSync(place).isSymbolicLink() && realpathSync(place) === root;

if (isTemporaryClone && isOuter && isLinked) {
  unlinkSync(place);
  mkdirSync(place);
}
