// Finds the files that ship beside the code: next to the bundle, or in the source tree when tests import it directly.
import { existsSync } from 'node:fs';
import path from 'node:path';

const SOURCE_TREE = {
  runtime: 'engine/runtime',
  'web-tree-sitter.wasm': 'node_modules/web-tree-sitter/web-tree-sitter.wasm',
  'tree-sitter-c.wasm': 'node_modules/tree-sitter-c/tree-sitter-c.wasm',
  'tree-sitter-cpp.wasm': 'node_modules/tree-sitter-cpp/tree-sitter-cpp.wasm',
};

export function assetPath(name: keyof typeof SOURCE_TREE): string {
  const bundled = path.join(__dirname, name);
  return existsSync(bundled) ? bundled : path.join(__dirname, '..', '..', SOURCE_TREE[name]);
}
