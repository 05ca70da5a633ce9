// Reads compiler flags out of a Makefile or a CMakeLists.txt, without running either.
import path from 'node:path';

export interface BuildFile {
  /** Relative to the project, as are the folders of `-I`. */
  file: string;
  text: string;
  /** What every source is compiled and linked with. */
  flags: string[];
  /** Commands, or CMake targets, that name sources and add flags of their own. */
  rules: { sources: string[]; flags: string[] }[];
  /** Headers that the build writes: relative to the Makefile, or to CMake's build folder. */
  generated: string[];
}

export const BUILD_FILE = /^(?:GNUmakefile|[Mm]akefile(?:\.am)?|CMakeLists\.txt)$/;

const WANTED =
  /^-(?:[DUIl].|std=|O[0-3sg]?$|m(?!32$|64$|llvm)[a-z]|f(?:common|openmp|gnu89-inline|no-strict-aliasing|wrapv|(?:un)?signed-char)$)/;
const SOURCE = /^[^%*]*\.(?:c|cc|cpp|cxx)$/;

function shellWords(text: string): string[] {
  const words = text.match(/(?:\\.|"(?:\\.|[^"])*"|'[^']*'|[^\s"'\\])+/g) ?? [];
  return words.map((word) => word.replace(/\\(.)|'([^']*)'|"/g, '$1$2'));
}

function wantedFlags(words: string[], folder: string): string[] {
  return words
    .map((word, i) => (/^-[DI]$/.test(word) ? word + (words[i + 1] ?? '') : word))
    .filter((word) => WANTED.test(word) && !/[$`@]/.test(word))
    .map((word) => (/^-I[^/]/.test(word) ? `-I${path.join(folder, word.slice(2), '.')}` : word));
}

function readMakefile(file: string, text: string): BuildFile {
  const folder = path.dirname(file);
  const variables = new Map([['CURDIR', '.']]);
  const expand = (value: string, depth = 0): string =>
    value.replace(/\$[({](\w+)[)}]/g, (_, name: string) =>
      depth < 8 ? expand(variables.get(name) ?? '', depth + 1) : '',
    );
  const recipes: string[] = [];
  const generated: string[] = [];
  const branches: boolean[] = [];
  let prerequisites = '';
  for (const line of text
    .replace(/\\\n/g, ' ')
    .replace(/(?<!\\)#.*/g, '')
    .split('\n')) {
    const condition = /^\s*if(n?)(eq|def)\s*(.*)/.exec(line);
    const assignment = /^ *(?:export |override )?(\w+)\s*([:+?]*)=(.*)/.exec(branches.length > 0 ? line.trim() : line);
    if (condition) {
      const [left, right = ''] = expand(condition[3])
        .replace(/^\(|\)\s*$|["']/g, '')
        .split(',');
      const holds = condition[2] === 'def' ? variables.has(left.trim()) : left.trim() === right.trim();
      branches.push(holds !== (condition[1] === 'n'));
    } else if (/^\s*else\b/.test(line)) branches.push(!branches.pop());
    else if (/^\s*endif\b/.test(line)) branches.pop();
    else if (branches.includes(false)) continue;
    else if (assignment) {
      const [, name, operator, value] = assignment;
      if (operator === '?' && variables.has(name)) continue;
      const before = operator === '+' ? `${variables.get(name) ?? ''} ` : '';
      variables.set(name, before + (operator.startsWith(':') ? expand(value) : value).trim());
    } else if (line.startsWith('\t')) recipes.push(line.replace(/\$[<^]/g, () => prerequisites));
    else if (line.includes(':')) {
      prerequisites = line.slice(line.indexOf(':') + 1);
      generated.push(...shellWords(expand(line.split(':')[0])).filter((name) => /^[\w./-]+\.h(pp)?$/.test(name)));
    }
  }
  const common = [...variables.keys()].filter((name) =>
    /^(?:AM_)?(?:(?:C|CXX|CPP|LD)FLAGS|(?:LD)?LIBS|DEFS)$/.test(name),
  );
  const rules = recipes.map((recipe) => {
    const words = shellWords(expand(recipe));
    const sources = words.filter((word) => SOURCE.test(word));
    const onlyLinks = sources.length === 0 && !words.includes('-c') && words.some((word) => word.endsWith('.o'));
    return { sources, flags: onlyLinks ? [] : wantedFlags(words, folder) };
  });
  const flags = wantedFlags(shellWords(common.map((name) => expand(`$(${name})`)).join(' ')), folder);
  return { file, text, flags, rules, generated };
}

/** What the arguments of a CMake command mean as flags. */
function cmakeFlags(command: string, args: string[]): string[] {
  const values = args.filter((word) => !/^(?:PUBLIC|PRIVATE|INTERFACE|SYSTEM|BEFORE|AFTER)$/.test(word));
  if (command.endsWith('include_directories')) return values.map((folder) => `-I${folder}`);
  if (command.endsWith('compile_definitions')) return values.map((name) => `-D${name.replace(/^-D/, '')}`);
  if (command.endsWith('link_libraries')) return values.map((name) => `-l${name.replace(/^-l/, '')}`);
  if (command.endsWith('compile_features')) return values.map((name) => name.replace('cxx_std_', '-std=gnu++'));
  return /^add_definitions$|compile_options$/.test(command) ? values : [];
}

function readCMakeLists(file: string, text: string): BuildFile {
  const folder = path.dirname(file);
  const variables = new Map([['UNIX', 'ON']]);
  for (const name of ['CMAKE_CURRENT_SOURCE_DIR', 'CMAKE_CURRENT_LIST_DIR']) variables.set(name, '.');
  for (const name of ['CMAKE_SOURCE_DIR', 'PROJECT_SOURCE_DIR']) variables.set(name, path.relative(folder, '.') || '.');
  const expand = (value: string): string =>
    value
      .replace(/\$\{(\w+)\}/g, (_, name: string) => variables.get(name) ?? '')
      .replace(/\$<BUILD_INTERFACE:([^>]*)>/g, '$1');
  const isOn = (word: string): boolean => /^(?:ON|TRUE|YES|[1-9])/i.test(variables.get(word) ?? word);
  const common: string[] = [];
  const generated: string[] = [];
  const targets = new Map<string, BuildFile['rules'][number]>();
  const branches: { active: boolean; taken: boolean }[] = [];
  for (const match of text.replace(/#.*/g, '').matchAll(/(\w+)\s*\(((?:"[^"]*"|[^()"]|\([^()]*\))*)\)/g)) {
    const command = match[1].toLowerCase();
    const args = shellWords(expand(match[2]));
    const [first = '', ...rest] = args;
    if (command === 'if') branches.push({ active: false, taken: false });
    const branch = branches.at(-1);
    if (branch && /^(?:if|elseif|else)$/.test(command)) {
      // Only a switch is understood; any other condition counts as false.
      const holds = args.length === 2 && first === 'NOT' ? !isOn(args[1]) : args.length === 1 && isOn(first);
      branch.active = !branch.taken && (command === 'else' || holds);
      branch.taken ||= branch.active;
    } else if (command === 'endif') branches.pop();
    else if (branches.some(({ active }) => !active)) continue;
    else if (command === 'set') variables.set(first, rest.join(' ').replace(/ CACHE .*/, ''));
    else if (command === 'option') variables.set(first, args[2] ?? 'OFF');
    else if (command === 'configure_file') generated.push(path.join(folder, rest[0] ?? ''));
    else if (/^add_(?:library|executable)$/.test(command)) {
      targets.set(first, { sources: rest.filter((word) => SOURCE.test(word)), flags: [] });
    } else if (command.startsWith('target_'))
      targets.get(first)?.flags.push(...wantedFlags(cmakeFlags(command, rest), folder));
    else common.push(...cmakeFlags(command, args));
  }
  common.push(...shellWords(expand('${CMAKE_C_FLAGS} ${CMAKE_CXX_FLAGS}')));
  if (variables.has('CMAKE_C_STANDARD')) common.push(expand('-std=gnu${CMAKE_C_STANDARD}'));
  if (variables.has('CMAKE_CXX_STANDARD')) common.push(expand('-std=gnu++${CMAKE_CXX_STANDARD}'));
  return { file, text, flags: wantedFlags(common, folder), rules: [...targets.values()], generated };
}

export function readBuildFile(file: string, text: string): BuildFile {
  return (file.endsWith('.txt') ? readCMakeLists : readMakefile)(file, text.replace(/\r\n?/g, '\n'));
}

/** Where several rules compile the file, only the flags that all of them give. */
export function flagsOf({ flags, rules }: BuildFile, file: string): string[] {
  const naming = rules.filter(({ sources }) => sources.some((source) => path.basename(source) === path.basename(file)));
  // A header, or a source that a pattern names, gets what the rules without named sources agree on.
  const general = rules.filter((rule) => rule.flags.length > 0 && (rule.sources.length === 0 || !SOURCE.test(file)));
  const chosen = naming.length > 0 ? naming : general;
  const agreed = chosen.at(0)?.flags.filter((flag) => chosen.every((rule) => rule.flags.includes(flag))) ?? [];
  return [...flags, ...agreed];
}
