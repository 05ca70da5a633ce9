// What the .vsix holds. scripts/test-packages.mjs installs the other packages too.
import * as fs from 'node:fs';
import * as path from 'node:path';
import { globSync } from 'tinyglobby';
import { expect, inject, test } from 'vitest';

const { extension, vsix } = inject('installation');

test('it is small, and holds no tests or build sources', () => {
  expect(fs.statSync(vsix).size).toBeLessThan(5_000_000);
  const files = globSync('**', { cwd: extension, dot: true });
  expect(files).toContain('dist/extension.js');
  const isShipped =
    /^(?:dist|docs|examples|media|syntaxes)\/|^(?:package\.json|readme\.md|LICENSE\.txt|\.vsixmanifest)$/;
  const isLeftOver = /\.(?:[cm]?tsx?|map|o)$|node_modules|\/\./;
  expect(files.filter((file) => !isShipped.test(file) || isLeftOver.test(file))).toEqual([]);
});

test('it has the licence of each package in its bundles', () => {
  const dist = path.join(extension, 'dist');
  const read = (file: string): string => fs.readFileSync(path.join(dist, file), 'utf8');
  // esbuild heads each module with its path.
  const bundled = globSync('**/*.{js,css}', { cwd: dist }).flatMap((file) =>
    [...read(file).matchAll(/^\s*\/[/*] \S*node_modules\/((?:@[^/]+\/)?[^/]+)/gm)].map(([, name]) => name),
  );
  expect(bundled).toEqual(expect.arrayContaining(['zod', 'preact', '@vscode/codicons']));
  const noticed = [...read('THIRD-PARTY-NOTICES.txt').matchAll(/^-{80}\n\n(\S+) .*\n\n\S/gm)].map(([, name]) => name);
  expect(noticed).toEqual(expect.arrayContaining([...bundled, 'tree-sitter-c', 'tree-sitter-cpp']));
});
