// Collects the licences of the npm packages that the bundles contain.
import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';

const PACKAGE_FOLDER = /^.*node_modules\/(@[^/]+\/)?[^/]+/;

function noticeOf(folder) {
  const { name, version, license } = JSON.parse(readFileSync(path.join(folder, 'package.json'), 'utf8'));
  const texts = readdirSync(folder)
    .filter((file) => /^(licen[cs]e|copying|notice)/i.test(file))
    .map((file) => readFileSync(path.join(folder, file), 'utf8').trim());
  if (texts.length === 0) throw new Error(`${name} is bundled but has no licence file to ship with it`);
  return [`${name} ${version} (${license})`, ...texts].join('\n\n');
}

/** `files` are relative to `root`; those outside node_modules are Witcher's own. */
export function licenceNotices(root, files) {
  const folders = new Set(files.flatMap((file) => PACKAGE_FOLDER.exec(file)?.[0] ?? []));
  const notices = new Set([...folders].sort().map((folder) => noticeOf(path.resolve(root, folder))));
  const heading = 'Witcher includes the following software, each part under its own licence.';
  return `${[heading, ...notices].join(`\n\n${'-'.repeat(80)}\n\n`)}\n`;
}
