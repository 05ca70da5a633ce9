// The C and C++ files of a folder, parsed, with the headers that each includes.
import { readFileSync, statSync } from 'node:fs';
import path from 'node:path';
import { globSync } from 'tinyglobby';
import type { Parser, Tree } from 'web-tree-sitter';
import { createParser, grammarOf, parse } from '../source/grammars';
import { applyExpansions, type Macros } from '../source/macros';
import { outlineOf, type Outline } from '../source/outline';
import { preprocess, withoutComments } from '../source/preprocess';
import { groupBy } from '../support/collections';
import { systemCode, WitcherError } from '../support/errors';
import { decodeText } from '../support/files';
import { BUILD_FILE, flagsOf, readBuildFile, type BuildFile } from './build-files';

const SOURCE = /\.(?:c|cc|cp|cpp|cxx|c\+\+|C)$/;
const HEADER = /\.(?:h|hh|hpp|hxx|inl|ipp|tpp|tcc|inc)$/;
/** Beyond this, tests and benchmarks are not worth the time that parsing them takes. */
const MANY_FILES = 500;
const MAX_FILES = 3000;
const MAX_FILE_SIZE = 2 << 20;

/** Folders and files that serve the program and are not the program. */
const ASIDE =
  /(?:^|[/_-])(?:tests?|testing|unittests?|bench|benchmarks?|examples?|samples?|demos?|docs?|third[_-]?party|3rdparty|vendor|extern(?:al)?|deps|contrib)(?:[/_.-]|$)/i;

const BUILT = /(?:^|\/)(?:_?build|build[-_.][^/]*|cmake-build[^/]*)\/|^(?:out|obj|dist|install)\//;

const PREDEFINED = ['__linux__', '__unix__', '__x86_64__', '__SSE2__', '__clang__', '__GNUC__=4'];

/** A project's own `string.h` or `time.h` is not what `<string.h>` means. */
export const SYSTEM_HEADER =
  /^(?:sys\/.*|linux\/.*|(?:assert|ctype|endian|errno|error|fcntl|features|getopt|inttypes|limits|link|malloc|math|memory|pthread|search|signal|std\w+|strings?|time|unistd|witcher)\.h)$/;

export interface Include {
  /** As it is written. */
  name: string;
  quoted: boolean;
  file?: SourceFile;
  /** The folder that must be on the include path to find it. */
  folder?: string;
}

export interface SourceFile extends Outline {
  /** Relative to the project. */
  path: string;
  isHeader: boolean;
  isCpp: boolean;
  isAside: boolean;
  hasMain: boolean;
  /** Without comments. */
  text: string;
  /** Every name in the code that is compiled, and in its macros. */
  words: Set<string>;
  includes: Include[];
  /** Its own and those of its headers. */
  macros: Macros;
}

/** How many folders lie between two files. */
export function distance(a: string, b: string): number {
  const between = path.relative(path.dirname(a), path.dirname(b));
  return between === '' ? 0 : between.split('/').length;
}

export function wordsIn(code: string): Set<string> {
  return new Set(code.match(/\b[A-Za-z_]\w*/g));
}

/** Unreadable and huge files count as empty: if one is needed, the compiler will say so. */
function readText(file: string): string {
  try {
    return statSync(file).size > MAX_FILE_SIZE ? '' : decodeText(readFileSync(file)).replace(/\r\n?/g, '\n');
  } catch (error) {
    if (systemCode(error)) return '';
    throw error;
  }
}

export class Project {
  readonly files: SourceFile[];

  /** The names of all classes, which tell a member's scope from a namespace. */
  readonly classes: Set<string>;
  private readonly parsed = new Map<string, SourceFile | undefined>();
  private readonly trees: Tree[] = [];
  private readonly byName: Map<string, string[]>;
  private readonly cmakeFolders: string[];
  private readonly buildFiles: Map<string, BuildFile[]>;

  /** `names` are all the files, relative to the project. */
  constructor(
    private readonly parser: Parser,
    readonly names: string[],
    private readonly read: (name: string) => string,
  ) {
    this.byName = groupBy(names, (name) => path.basename(name));
    this.cmakeFolders = (this.byName.get('CMakeCache.txt') ?? []).map((name) => path.dirname(name));
    const buildFiles = names
      .filter((name) => BUILD_FILE.test(path.basename(name)))
      .map((name) => readBuildFile(name, read(name)));
    this.buildFiles = groupBy(buildFiles, ({ file }) => path.dirname(file));
    const all = names.filter((name) => (SOURCE.test(name) || HEADER.test(name)) && !this.isBuilt(name));
    const code = all.length > MANY_FILES ? all.filter((name) => !/(?:^|\/)(?:tests?|bench\w*)\//.test(name)) : all;
    if (code.length > MAX_FILES) {
      const advice = 'Choose the folder that holds the store to check.';
      throw new WitcherError('limit', `this folder has ${code.length} C and C++ files, too many to search`, advice);
    }
    this.files = code.flatMap((name) => this.load(name) ?? []);
    this.classes = new Set(this.files.flatMap((file) => file.records.flatMap(({ name }) => name || [])));
  }

  static async open(directory: string): Promise<Project> {
    const ignore = ['**/node_modules', '**/CMakeFiles'];
    const names = globSync('**', { cwd: directory, ignore }).sort();
    return new Project(await createParser(), names, (name) => readText(path.join(directory, name)));
  }

  /** The nearest Makefile above this file, or every CMakeLists.txt above it, outermost first, as those are inherited. */
  buildFilesOf(file: string): BuildFile[] {
    const isCMake = (build: BuildFile): boolean => build.file.endsWith('.txt');
    const above = file
      .split('/')
      .flatMap((_, i, parts) => this.buildFiles.get(parts.slice(0, i).join('/') || '.') ?? [])
      .sort((a, b) => a.file.split('/').length - b.file.split('/').length || Number(isCMake(a)) - Number(isCMake(b)));
    return above.slice(-1).flatMap((nearest) => (isCMake(nearest) ? above.filter(isCMake) : [nearest]));
  }

  flagsOf(file: string): string[] {
    return this.buildFilesOf(file).flatMap((build) => flagsOf(build, file));
  }

  /** How often the build files name the source or its object. */
  timesBuilt(source: SourceFile): number {
    const stem = `${path.parse(source.path).name}.`;
    return this.buildFilesOf(source.path).reduce((sum, { text }) => sum + text.split(stem).length - 1, 0);
  }

  /** Whether a compile_commands.json has an entry for each of the sources. */
  isCompiled(commands: string, sources: SourceFile[]): boolean {
    const text = this.read(commands);
    return sources.length > 0 && sources.every((file) => text.includes(`${file.path}"`));
  }

  /** Frees the syntax trees, which live outside JavaScript's heap. */
  dispose(): void {
    for (const tree of this.trees) tree.delete();
    this.parser.delete();
  }

  /** Whether the file lies in a folder that a build wrote. */
  private isBuilt(name: string): boolean {
    return BUILT.test(name) || this.cmakeFolders.some((folder) => name.startsWith(`${folder}/`));
  }

  private has(name: string): boolean {
    return this.byName.get(path.basename(name))?.includes(name) ?? false;
  }

  private resolve(name: string, quoted: boolean, from: string, folders: string[]): Include {
    const beside = path.join(path.dirname(from), name);
    if (quoted && this.has(beside)) return { name, quoted, file: this.load(beside) };
    const listed = folders.find((folder) => this.has(path.join(folder, name)));
    if (listed !== undefined) return { name, quoted, file: this.load(path.join(listed, name)), folder: listed };
    if (SYSTEM_HEADER.test(name) || !name.includes('.')) return { name, quoted };
    const rank = (file: string): number => distance(from, file) + (this.isBuilt(file) ? 100 : 0);
    const found = (this.byName.get(path.basename(name)) ?? [])
      .filter((file) => `/${file}`.endsWith(`/${name}`))
      .sort((a, b) => rank(a) - rank(b))
      .at(0);
    if (found === undefined) return { name, quoted };
    return { name, quoted, file: this.load(found), folder: found.slice(0, -name.length - 1) || '.' };
  }

  /** Undefined while the file is being read, as when two headers include each other. */
  private load(name: string): SourceFile | undefined {
    if (this.parsed.has(name)) return this.parsed.get(name);
    this.parsed.set(name, undefined);
    const original = this.read(name);
    const text = withoutComments(original);
    let grammar = grammarOf(name, text);
    const flags = this.flagsOf(name);
    const values = (option: string): string[] =>
      flags.flatMap((flag) => (flag.startsWith(option) ? [flag.slice(2)] : []));
    const macros: Macros = new Map();
    for (const definition of [...PREDEFINED, ...(grammar === 'cpp' ? ['__cplusplus=201703'] : []), ...values('-D')]) {
      const [macro, body = '1'] = definition.split('=');
      macros.set(macro, { body });
    }
    const includes: Include[] = [];
    const { code, expansions } = preprocess(text, macros, (header, quoted) => {
      const include = this.resolve(header, quoted, name, values('-I'));
      includes.push(include);
      for (const [macro, meaning] of include.file?.macros ?? []) if (!macros.has(macro)) macros.set(macro, meaning);
    });
    let tree = this.parse(code, grammar);
    if (grammar === 'c' && name.endsWith('.h')) {
      // A header whose only C++ is a reference or a member function gives itself away by parsing better as C++.
      const asCpp = tree.rootNode.hasError ? this.parse(code, 'cpp') : undefined;
      const needsCpp = includes.some((include) => include.file?.isCpp ?? /^[a-z_]+$/.test(include.name));
      if (needsCpp || (asCpp && !asCpp.rootNode.hasError)) [grammar, tree] = ['cpp', asCpp ?? this.parse(code, 'cpp')];
    }
    const outline = outlineOf(tree.rootNode, applyExpansions(original, expansions));
    const file: SourceFile = {
      ...outline,
      path: name,
      isHeader: !SOURCE.test(name),
      isCpp: grammar === 'cpp',
      isAside: ASIDE.test(name),
      hasMain: outline.functions.some((each) => each.name === 'main' && each.definition && each.scope.length === 0),
      text,
      words: wordsIn(code + (text.match(/^\s*#\s*define(?:\\\n|.)*/gm)?.join(' ') ?? '')),
      includes,
      macros,
    };
    this.parsed.set(name, file);
    return file;
  }

  private parse(code: string, grammar: 'c' | 'cpp'): Tree {
    const tree = parse(this.parser, code, grammar);
    this.trees.push(tree);
    return tree;
  }
}

/** The files and all the headers that they include. */
export function withHeaders(files: SourceFile[]): SourceFile[] {
  const all = new Set(files);
  for (const file of all) for (const include of file.includes) if (include.file) all.add(include.file);
  return [...all];
}
