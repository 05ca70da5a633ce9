// Turns clang's debug positions into exact ranges and the source's own expressions.
import { readFileSync } from 'node:fs';
import type { Parser } from 'web-tree-sitter';
import { systemCode } from '../support/errors';
import type { Span } from '../support/location';
import type { Role } from './accesses';
import { createParser, grammarOf, parse } from './grammars';
import { ParsedFile } from './parsed-file';
import { SourceText } from './source-text';

/** Parsing this many characters takes about as long as linking a small program. */
const PARSED_AHEAD = 32_000;

export interface SourceDescription {
  /** The start of the whole assignment, increment, call or read; the column is in bytes. */
  line: number;
  column: number;
  span: Span;
  /** The memory accessed, or for a call the callee's name. */
  expression?: string;
}

export class SourceIndex {
  private readonly texts = new Map<string, SourceText | undefined>();
  private readonly files = new Map<string, ParsedFile>();

  private constructor(private readonly parser: Parser) {}

  static async create(): Promise<SourceIndex> {
    return new SourceIndex(await createParser());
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

  /** Parses the first few files. The first of all loads its grammar, which would hold up every job at the first bug. */
  parseAhead(absoluteFiles: string[]): void {
    let room = PARSED_AHEAD;
    for (const file of absoluteFiles) {
      const source = this.textOf(file);
      if (!source || (room -= source.text.length) < 0) return;
      this.parsed(file, source);
    }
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
      const grammar = grammarOf(file, source.text);
      parsed = new ParsedFile(source, (text) => parse(this.parser, text, grammar));
      this.files.set(file, parsed);
    }
    return parsed;
  }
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
