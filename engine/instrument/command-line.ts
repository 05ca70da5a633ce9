// A gcc or clang command line -> its inputs, its flags and what it asks for.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { WitcherError } from '../support/errors';
import { resolvePath } from '../support/paths';
import { splitWords } from './words';

/** An option, with its value if that is a word of its own. */
export type Flag = string[];

export interface Input {
  /** "-" is standard input. */
  file: string;
  /** As `-x` names it. Undefined for what goes straight to the linker. */
  language: string | undefined;
}

export interface CommandLine {
  /** In their order, which matters to the linker. Without `-o`, `-x`, `-c` and `-S`. */
  parts: (Flag | Input)[];
  flags: Flag[];
  inputs: Input[];
  output: string | undefined;
  /** "other" makes no machine code: preprocessing, a syntax check, a question about the compiler. */
  goal: 'object' | 'assembly' | 'link' | 'other';
}

const TAKES_VALUE = new Set(
  (
    '-A -B -D -F -I -L -MF -MJ -MQ -MT -T -U -Xassembler -Xclang -Xlinker -Xpreprocessor -arch -aux-info -dumpbase ' +
    '-dumpdir -e -idirafter -imacros -imultilib -include -include-pch -iprefix -iquote -isysroot -isystem ' +
    '-isystem-after -ivfsoverlay -iwithprefix -iwithprefixbefore -iwithsysroot -l -mllvm -o -resource-dir -rpath ' +
    '-serialize-diagnostics -target -u -x -z --config --include --language --output --param --serialize-diagnostics ' +
    '--std --sysroot'
  ).split(' '),
);

const MAKES_NO_CODE =
  /^(?:-E|-MM?|-fsyntax-only|-emit-(?:llvm|ast)|-###|--(?:analyze|precompile|preprocess|version|help.*)|-dump(?:machine|\w*version|specs)|--?print-.*)$/;

const LANGUAGES: [RegExp, string][] = [
  [/\.c$/, 'c'],
  [/\.(?:cc|cp|cpp|cxx|c\+\+|C|CC|CPP|CXX)$/, 'c++'],
  [/\.i$/, 'cpp-output'],
  [/\.ii$/, 'c++-cpp-output'],
  [/\.h$/, 'c-header'],
  [/\.(?:hh|hpp|hxx|H)$/, 'c++-header'],
  [/\.s$/, 'assembler'],
  [/\.(?:S|sx)$/, 'assembler-with-cpp'],
  [/\.(?:ll|bc)$/, 'ir'],
];

const AS_CPP: Record<string, string | undefined> = {
  c: 'c++',
  'c-header': 'c++-header',
  'cpp-output': 'c++-cpp-output',
};

const MAX_NESTING = 32;

export const isFlag = (part: Flag | Input): part is Flag => Array.isArray(part);

export const isTraceable = (language = ''): boolean => /^(?:c|c\+\+|(?:c\+\+-)?cpp-output)$/.test(language);

/** A C++ compiler takes C files for C++. */
export function languageOf(file: string, isCpp: boolean): string | undefined {
  const language = LANGUAGES.find(([pattern]) => pattern.test(file))?.[1];
  return (isCpp && AS_CPP[language ?? '']) || language;
}

/** As with gcc, an `@word` that names no file stays as it is. */
export function expandResponseFiles(args: string[], directory: string, depth = 0): string[] {
  return args.flatMap((arg) => {
    const file = resolvePath(directory, arg.slice(1));
    if (!arg.startsWith('@') || !existsSync(file) || statSync(file).isDirectory()) return [arg];
    if (depth === MAX_NESTING) {
      throw new WitcherError('bad-usage', `the response file ${file} includes itself`, 'Remove that line from it.');
    }
    return expandResponseFiles(splitWords(readFileSync(file, 'utf8'), 'response-file'), directory, depth + 1);
  });
}

export function groupFlags(args: string[]): Flag[] {
  const groups: Flag[] = [];
  for (let i = 0; i < args.length; i++) {
    // The preprocessor's spelling of -MD -MF FILE.
    const dependencies = /^-Wp,(-MM?D),([^,]+)$/.exec(args[i]);
    if (dependencies) groups.push([dependencies[1]], ['-MF', dependencies[2]]);
    else groups.push(TAKES_VALUE.has(args[i]) && i + 1 < args.length ? [args[i], args[++i]] : [args[i]]);
  }
  return groups;
}

function valueOf([name, value]: Flag, short: string, long: string): string | undefined {
  if (name === short || name === long) return value;
  if (name.startsWith(`${long}=`)) return name.slice(long.length + 1);
  return name.startsWith(short) ? name.slice(short.length) : undefined;
}

/** Response files must have been expanded. */
export function parseCommandLine(args: string[], isCpp: boolean): CommandLine {
  const parts: CommandLine['parts'] = [];
  const stops = new Set<string>();
  let output: string | undefined;
  let forced = 'none';
  for (const flag of groupFlags(args)) {
    const [name] = flag;
    const [named, language] = [valueOf(flag, '-o', '--output'), valueOf(flag, '-x', '--language')];
    if (named !== undefined) output = named;
    else if (language !== undefined) forced = language;
    else if (name === '-c' || name === '-S') stops.add(name);
    else if (name.startsWith('-') && name !== '-') parts.push(flag);
    else parts.push({ file: name, language: forced === 'none' ? languageOf(name, isCpp) : forced });
  }
  const flags = parts.filter(isFlag);
  const inputs = parts.filter((part): part is Input => !isFlag(part));
  const lacksValue = flags.some((flag) => flag.length === 1 && TAKES_VALUE.has(flag[0]));
  const hasWork =
    inputs.some(({ language }) => !language?.endsWith('-header')) || flags.some(([name]) => /^-l/.test(name));
  let goal: CommandLine['goal'] = stops.has('-S') ? 'assembly' : stops.has('-c') ? 'object' : 'link';
  if (!hasWork || lacksValue || flags.some(([name]) => MAKES_NO_CODE.test(name))) goal = 'other';
  return { parts, flags, inputs, output, goal };
}

const PATH_FLAG = /^(-I|-L|-isystem|-iquote|-idirafter|-isysroot|-include|-imacros|--sysroot=?)(.*)$/;

/** Makes flags mean in any folder what they mean in `directory`. */
export function anchorFlags(flags: Flag[], directory: string): Flag[] {
  return flags.map((flag) => {
    const [, name = '', joined] = PATH_FLAG.exec(flag[0]) ?? [];
    const value = name ? (flag[1] ?? joined) : flag[0];
    const absolute = resolvePath(directory, value);
    if (!name) return !value.startsWith('-') && existsSync(absolute) ? [absolute] : flag;
    // A forced header that is not here is looked for along the include path.
    const isSearched = /^-i(?:nclude|macros)$/.test(name) && !existsSync(absolute);
    if (isSearched || /^[-=]/.test(value) || (flag.length > 1 && joined)) return flag;
    return flag.length > 1 ? [name, absolute] : [name + absolute];
  });
}
