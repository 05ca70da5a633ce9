// Bundles the command line, the language server and the extension. Usage: node scripts/build.mjs [OUTPUT-FOLDER]
import { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { build } from 'esbuild';
import { globSync } from 'tinyglobby';
import { require as requireTypeScript } from 'tsx/cjs/api';
import { licenceNotices } from './licence-notices.mjs';

const root = path.dirname(import.meta.dirname);
const output = path.resolve(process.argv[2] ?? path.join(root, 'dist'));
const require = createRequire(import.meta.url);

const forNode = {
  platform: 'node',
  format: 'cjs',
  target: 'node20',
  external: ['vscode'],
  // The CommonJS build of jsonc-parser hides its `require` calls from bundlers.
  mainFields: ['module', 'main'],
  // Libraries built as ES modules pass this to createRequire, which takes a path as well.
  define: { 'import.meta.url': '__filename' },
  // The ES module build of web-tree-sitter needs `import.meta`, which CommonJS lacks.
  alias: { 'web-tree-sitter': require.resolve('web-tree-sitter') },
};

const forWebview = {
  platform: 'browser',
  format: 'iife',
  target: 'es2022',
  jsx: 'automatic',
  jsxImportSource: 'preact',
  loader: { '.ttf': 'file' },
  assetNames: 'webview/[name]',
};

const BUNDLES = [
  { ...forNode, entryPoints: { commands: 'engine/cli/main.ts', cc: 'engine/cli/cc.ts' } },
  { ...forNode, entryPoints: { server: 'server/main.ts', worker: 'server/worker/main.ts' } },
  { ...forNode, entryPoints: { extension: 'client/extension.ts' } },
  { ...forWebview, entryPoints: { 'webview/main': 'client/webview/main.tsx' } },
];

/** The executables. The wrappers run once a file, so they must not wait for the other commands to load. */
const LAUNCHERS = {
  'cli.js': "require(['cc', 'c++'].includes(process.argv[2]) ? './cc.js' : './commands.js');",
  'witcher-cc': "process.argv.splice(2, 0, 'cc');\nrequire('./cc.js');",
  'witcher-c++': "process.argv.splice(2, 0, 'c++');\nrequire('./cc.js');",
};

const WASM_FILES = [
  'node_modules/web-tree-sitter/web-tree-sitter.wasm',
  'node_modules/tree-sitter-c/tree-sitter-c.wasm',
  'node_modules/tree-sitter-cpp/tree-sitter-cpp.wasm',
];

/** Replaces the file in one step, so that a Witcher that is running never reads half of it. */
function emit(name, contents, mode = 0o644) {
  const file = path.resolve(output, name);
  const partial = path.join(output, `.partial-${process.pid}`);
  mkdirSync(path.dirname(file), { recursive: true });
  writeFileSync(partial, contents, { mode });
  renameSync(partial, file);
}

/** Returns the files that went into the bundle. */
async function bundle(options) {
  const { outputFiles, metafile } = await build({
    ...options,
    absWorkingDir: root,
    outdir: output,
    bundle: true,
    metafile: true,
    write: false,
    logLevel: 'warning',
  });
  for (const file of outputFiles) emit(file.path, file.contents);
  return Object.keys(metafile.inputs);
}

function copyRuntime() {
  const source = path.join(root, 'engine/runtime');
  const names = globSync('**', { cwd: source });
  for (const name of names) emit(`runtime/${name}`, readFileSync(path.join(source, name)));
  // A file left by an earlier build would be linked into users' programs.
  for (const name of globSync('**', { cwd: path.join(output, 'runtime') })) {
    if (!names.includes(name)) rmSync(path.join(output, 'runtime', name), { force: true });
  }
}

copyRuntime();
for (const file of WASM_FILES) emit(path.basename(file), readFileSync(path.join(root, file)));
const { configJsonSchema } = requireTypeScript('../engine/config/schema.ts', import.meta.url);
emit('witcher.schema.json', `${JSON.stringify(configJsonSchema(), null, 2)}\n`);

const results = await Promise.allSettled(BUNDLES.map(bundle));
const failures = results.filter((result) => result.status === 'rejected');
if (failures.length > 0) {
  // esbuild has printed its own errors.
  for (const { reason } of failures) if (!('errors' in reason)) console.error(reason);
  process.exit(1);
}
for (const [name, code] of Object.entries(LAUNCHERS)) emit(name, `#!/usr/bin/env node\n${code}\n`, 0o755);
emit('THIRD-PARTY-NOTICES.txt', licenceNotices(root, [...WASM_FILES, ...results.flatMap((result) => result.value)]));
