// The parser, and the choice between its grammars for C and C++.
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { Language, Parser, type Tree } from 'web-tree-sitter';
import { assetPath } from '../support/assets';
import '../support/v8-flags';

export type Grammar = 'c' | 'cpp';

let parserReady: Promise<void> | undefined;
const languages: Partial<Record<Grammar, Language>> = {};

/** Loaded on first use, since a C program never needs the far larger grammar of C++. */
function language(grammar: Grammar): Language {
  const file = assetPath(`tree-sitter-${grammar}.wasm`);
  return (languages[grammar] ??= Language.loadSync(new WebAssembly.Module(readFileSync(file))));
}

export async function createParser(): Promise<Parser> {
  await (parserReady ??= Parser.init({ locateFile: () => assetPath('web-tree-sitter.wasm') }));
  return new Parser();
}

export function parse(parser: Parser, text: string, grammar: Grammar): Tree {
  const tree = parser.setLanguage(language(grammar)).parse(text);
  if (!tree) throw new Error('the parser gave no syntax tree');
  return tree;
}

export function grammarOf(file: string, text: string): Grammar {
  const extension = path.extname(file);
  if (extension !== '.h') return extension === '.c' ? 'c' : 'cpp';
  return /[\w>]::[\w~]|_cast\s*<|\bnew\s*\(|^\s*(class|namespace|template)\b|\)\s*:\s*\w+\s*[({]/m.test(text)
    ? 'cpp'
    : 'c';
}
