// Turns clang's debug positions into exact ranges and the source's own expressions.
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { Language, Parser, type Tree } from 'web-tree-sitter';
import { assetPath } from '../support/assets';
import { systemCode } from '../support/errors';
import type { Span } from '../support/location';
import type { Role } from './accesses';
import { ParsedFile } from './parsed-file';
import { SourceText } from './source-text';

export interface SourceDescription {
  /** The start of the whole assignment, increment, call or read; the column is in bytes. */
  line: number;
  column: number;
  span: Span;
  /** The memory accessed, or for a call the callee's name. */
  expression?: string;
}

type Grammar = 'c' | 'cpp';

let parserReady: Promise<void> | undefined;
const languages: Partial<Record<Grammar, Language>> = {};

/** Loaded on first use, since a C program never needs the far larger grammar of C++. */
function language(grammar: Grammar): Language {
  const file = assetPath(`tree-sitter-${grammar}.wasm`);
  return (languages[grammar] ??= Language.loadSync(new WebAssembly.Module(readFileSync(file))));
}

export class SourceIndex {
  private readonly parser = new Parser();
  private readonly texts = new Map<string, SourceText | undefined>();
  private readonly files = new Map<string, ParsedFile>();

  private constructor() {}

  static async create(): Promise<SourceIndex> {
    await (parserReady ??= Parser.init({ locateFile: () => assetPath('web-tree-sitter.wasm') }));
    return new SourceIndex();
  }

  /** Undefined when the file cannot be read or has no such line. A `byteColumn` of 0 means that it is unknown. */
  describe(absoluteFile: string, line: number, byteColumn: number, role: Role): SourceDescription | undefined {
    const source = this.textOf(absoluteFile);
    if (source?.lineText(line) === undefined) return undefined;
    const { extent, expression } = this.parsed(absoluteFile, source).find(line, byteColumn, role);
    const span = source.spanOf(extent);
    const column = source.byteColumnAt(extent.startIndex);
    return { line: span.startLine, column, span, ...(expression ? { expression } : {}) };
  }

  lineText(absoluteFile: string, line: number): string | undefined {
    return this.textOf(absoluteFile)?.lineText(line);
  }

  /** Frees the syntax trees, which live outside JavaScript's heap. */
  dispose(): void {
    for (const file of this.files.values()) file.dispose();
    this.files.clear();
    this.parser.delete();
  }

  private textOf(file: string): SourceText | undefined {
    if (!this.texts.has(file)) this.texts.set(file, readSource(file));
    return this.texts.get(file);
  }

  private parsed(file: string, source: SourceText): ParsedFile {
    let parsed = this.files.get(file);
    if (!parsed) {
      const grammar = grammarOf(file, source);
      parsed = new ParsedFile(source, (text) => this.parse(text, grammar));
      this.files.set(file, parsed);
    }
    return parsed;
  }

  private parse(text: string, grammar: Grammar): Tree {
    const tree = this.parser.setLanguage(language(grammar)).parse(text);
    if (!tree) throw new Error('the parser gave no syntax tree');
    return tree;
  }
}

function grammarOf(file: string, source: SourceText): Grammar {
  const extension = path.extname(file);
  if (extension !== '.h') return extension === '.c' ? 'c' : 'cpp';
  return /::|_cast\s*<|\bnew\s*\(|^\s*(class|namespace|template)\b|\)\s*:\s*\w+\s*[({]/m.test(source.text)
    ? 'cpp'
    : 'c';
}

function readSource(file: string): SourceText | undefined {
  try {
    return new SourceText(readFileSync(file));
  } catch (error) {
    // Debug information can name files that are not here, such as those of a `#line` directive.
    if (systemCode(error)) return undefined;
    throw error;
  }
}
