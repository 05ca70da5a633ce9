// Installs what is missing for a task. Usage: node scripts/setup.mjs build|run|test|lint|compilers...
import { installNpmPackages, installSystemPackages, SYSTEM_PACKAGES } from './prerequisites.mjs';

const tasks = process.argv.slice(2);
if (tasks.length === 0 || !tasks.every((task) => Object.hasOwn(SYSTEM_PACKAGES, task))) {
  console.error(`usage: node scripts/setup.mjs ${Object.keys(SYSTEM_PACKAGES).join('|')}...`);
  process.exit(2);
}
installSystemPackages(Object.assign({}, ...tasks.map((task) => SYSTEM_PACKAGES[task])));
installNpmPackages();
