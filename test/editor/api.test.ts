// Bundles the suite in api/ and runs it in VS Code's extension host.
import { createRequire } from 'node:module';
import * as path from 'node:path';
import { build } from 'esbuild';
import { expect, inject, onTestFinished, test } from 'vitest';
import { runApiSuite } from './host/api-suite';
import { Scratch } from './host/workspaces';

test('the API suite passes with the packaged extension', async () => {
  const scratch = new Scratch();
  onTestFinished(() => scratch.remove());
  const module = path.join(scratch.directory, 'suite.js');
  const mocha = createRequire(import.meta.url).resolve('mocha');
  await build({
    entryPoints: [path.join(import.meta.dirname, 'api/main.ts')],
    outfile: module,
    bundle: true,
    platform: 'node',
    // Mocha loads its own parts by name as it runs, so it cannot be bundled.
    alias: { mocha },
    external: ['vscode', mocha],
  });

  const workspace = scratch.copy('examples/hash-table');
  expect(await runApiSuite({ installation: inject('installation'), module, workspace })).toBe(0);
});
