// The settings that build a program: its sources, flags and libraries.
import path from 'node:path';
import { quoteForShell } from '../instrument/words';
import type { Program } from './program';
import { SYSTEM_HEADER, withHeaders, type SourceFile } from './project';

export interface BuildPlan {
  settings: {
    sources: string[];
    compileCommands?: string;
    compileFlags?: string[];
    linkFlags?: string[];
  };
  notes: string[];
}

const CMAKE_FOLDER = 'build';

/** Intrinsics, and the flag without which clang refuses them. */
const FEATURES: [RegExp, string][] = [
  [/^(?:_mm_|__builtin_ia32_)clwb$/, '-mclwb'],
  [/^(?:_mm_|__builtin_ia32_)clflushopt$/, '-mclflushopt'],
  [/^_mm_(?:crc32|cmp[ei]str|cmpgt_epi64|cmpeq_epi64|shuffle_epi8|blendv|testz|extract_epi(?:8|32|64))/, '-msse4.2'],
  [/^_mm_popcnt/, '-mpopcnt'],
  [/^_mm256_/, '-mavx2'],
  [/^_(?:tzcnt|blsr|bextr)_u/, '-mbmi'],
  [/^_(?:pext|pdep|bzhi)_u/, '-mbmi2'],
  [/^_lzcnt_u/, '-mlzcnt'],
  [/^_x(?:begin|end|abort|test)$/, '-mrtm'],
];

const LIBRARIES: [RegExp, string][] = [
  [/^libpmemobj/, 'pmemobj'],
  [/^libpmem2\b/, 'pmem2'],
  [/^libpmem\.h/, 'pmem'],
  [/^libpmemlog/, 'pmemlog'],
  [/^libpmemblk/, 'pmemblk'],
  [/^(?:oneapi\/)?tbb\//, 'tbb'],
  [/^numa\.h/, 'numa'],
  [/^zlib\.h/, 'z'],
  [/^uuid\//, 'uuid'],
  [/^openssl\//, 'crypto'],
];

/** C++17 is clang's default only from version 16. */
const NEEDS_CPP17 =
  /\bstd::(?:optional|string_view|variant|byte|shared_mutex|scoped_lock|filesystem|\w+_v\s*<)|\bif constexpr\b|\bnamespace \w+::|\binline (?:static|constexpr) [\w:]+ \w+\s*[={]|\bauto\s*&?\s*\[/;

/** The command that writes the missing headers. It is no `build` setting, which must compile something. */
function generation(program: Program, missing: string[]): { command?: string; flags: string[]; made: string[] } {
  const { project, files } = program;
  const isMissing = (header: string): boolean => missing.some((name) => `/${header}`.endsWith(`/${name}`));
  const builds = project.buildFilesOf(files[0].path);
  const cmake = builds.filter(({ file }) => file.endsWith('.txt'));
  const configured = cmake.flatMap(({ generated }) => generated.filter(isMissing));
  const madeOf = (headers: string[]): string[] =>
    missing.filter((name) => headers.some((header) => `/${header}`.endsWith(`/${name}`)));
  if (configured.length > 0) {
    const top = path.dirname(cmake[0].file);
    const flags = configured.map((header) => {
      const [name] = madeOf([header]);
      return `-I${path.join(CMAKE_FOLDER, path.relative(top, header).slice(0, -name.length), '.')}`;
    });
    return { command: `cmake -S ${quoteForShell(top)} -B ${CMAKE_FOLDER}`, flags, made: madeOf(configured) };
  }
  for (const { file, generated } of builds) {
    const headers = generated.filter(isMissing);
    if (headers.length === 0) continue;
    const folder = path.dirname(file);
    const flags = headers.map((header) => `-I${path.join(folder, header.slice(0, -madeOf([header])[0].length), '.')}`);
    const words = ['make', ...(folder === '.' ? [] : ['-C', folder]), ...headers];
    return { command: words.map(quoteForShell).join(' '), flags, made: madeOf(headers) };
  }
  return { flags: [], made: [] };
}

/** A `.c` file that C++ calls through a header without `extern "C"` links only if it is compiled as C++ too. */
function compilesCAsCpp(sources: SourceFile[], cppFiles: SourceFile[]): boolean {
  const seenFromCpp = withHeaders(cppFiles);
  if (seenFromCpp.some(({ text }) => /extern\s*"C"/.test(text))) return false;
  const declared = new Set(
    seenFromCpp.flatMap(({ functions }) => functions.filter((each) => !each.definition).map(({ name }) => name)),
  );
  return sources.some(
    (file) =>
      !file.isCpp && file.functions.some((each) => each.definition && !each.isStatic && declared.has(each.name)),
  );
}

/** `included` is the file that the driver includes, which is not compiled a second time. */
export function planBuild(program: Program, driver: string, included?: SourceFile): BuildPlan {
  const { project, files } = program;
  const includes = files.flatMap((file) => file.includes);
  const isIncluded = (file: SourceFile): boolean =>
    file === included || includes.some((include) => include.file === file);
  const sources = files.filter((file) => !file.isHeader && !isIncluded(file));
  const isCpp = !driver.endsWith('.c');
  const given = [
    ...new Set([...sources, ...(included ? [included] : [])].flatMap((file) => project.flagsOf(file.path))),
  ];
  const lastOf = (pattern: RegExp): string[] => given.filter((flag) => pattern.test(flag)).slice(-1);
  const folders = includes.flatMap(({ folder }) => (folder === undefined ? [] : [`-I${folder}`]));
  const missing = [
    ...new Set(
      includes.filter(({ file, quoted, name }) => !file && quoted && !SYSTEM_HEADER.test(name)).map(({ name }) => name),
    ),
  ].filter((name) => !project.names.some((file) => `/${file}`.endsWith(`/${path.basename(name)}`)));
  const external = includes.filter(({ file }) => !file).map(({ name }) => name);
  const { command, flags: generatedFolders, made } = generation(program, [...new Set(external)]);
  const hasCpp = isCpp || sources.some((file) => file.isCpp);
  const standard = lastOf(/^-std=.*\+\+/);
  const cppFiles = [...sources.filter((file) => file.isCpp), ...(isCpp && included ? [included] : [])];
  // Optimised, clang may order stores as the user's own compiler does not. C's `inline` may link only when it is.
  const level = lastOf(/^-O[^0]?$/);
  const needsInlining = files.some(
    (file) =>
      !file.isCpp &&
      file.functions.some((each) => !each.isStatic && /^[^({]*\binline\b/.test(each.definition?.text ?? '')),
  );
  const compileFlags = [
    ...(compilesCAsCpp(sources, cppFiles) ? ['-xc++'] : []),
    ...(hasCpp
      ? standard.length === 0 && files.some(({ text }) => NEEDS_CPP17.test(text))
        ? ['-std=gnu++17']
        : standard
      : []),
    // The driver uses POSIX, which a strict standard hides.
    ...lastOf(/^-std=[^+]*$/).map((flag) => flag.replace(/=c(?:89|90)|=gnu(?:89|90)/, '=gnu99').replace('=c', '=gnu')),
    ...(needsInlining ? level : []),
    // The driver includes system headers before this file can ask for their extensions.
    ...(included && /#\s*define\s+_GNU_SOURCE/.test(included.text) ? ['-D_GNU_SOURCE='] : []),
    ...given.filter(
      (flag) => /^-[DUmf]/.test(flag) || (flag.startsWith('-I') && (flag.startsWith('-I/') || folders.includes(flag))),
    ),
    ...folders,
    ...generatedFolders,
    ...FEATURES.filter(([pattern]) => program.mentions(pattern)).map(([, flag]) => flag),
    ...(files.some(({ hasMain }) => hasMain) ? ['-Dmain=program_main'] : []),
  ];
  const isUsed = (library: string): boolean =>
    external.some((name) => name.replace(/^lib/, '').split(/[/.]/).includes(library));
  const linkFlags = [
    ...LIBRARIES.filter(([pattern]) => external.some((name) => pattern.test(name))).map(([, name]) => `-l${name}`),
    ...given.filter(
      (flag) =>
        flag === '-fopenmp' ||
        flag === '-latomic' ||
        (flag.startsWith('-l') && flag !== '-lpthread' && isUsed(flag.slice(2))),
    ),
  ];
  const commands = project.names.find((name) => /^(?:[^/]+\/)?compile_commands\.json$/.test(name));
  const unique = (flags: string[]): string[] | undefined => (flags.length > 0 ? [...new Set(flags)] : undefined);
  const lacking = missing.filter((name) => !made.includes(name) && !LIBRARIES.some(([pattern]) => pattern.test(name)));
  return {
    settings: {
      sources: [...sources.map((file) => file.path).sort(), driver],
      compileCommands: commands && project.isCompiled(commands, sources) ? commands : undefined,
      compileFlags: unique(compileFlags),
      linkFlags: unique(linkFlags),
    },
    notes: [
      ...(command ? [`Your build writes ${made.join(', ')}. Run \`${command}\` before the first check.`] : []),
      ...(level.length > 0 && !needsInlining
        ? [
            `Stores are checked in the order of the source. To check them as clang ${level[0]} orders them, add that to "compileFlags".`,
          ]
        : []),
      ...(lacking.length > 0
        ? [
            `Not in this folder: ${lacking.join(', ')}. If the build needs them, add their folder with -I to "compileFlags".`,
          ]
        : []),
      ...[...program.alternatives].map(
        ([chosen, others]) =>
          `${others.map((file) => file.path).join(' or ')} could take the place of ${chosen.path} in "sources".`,
      ),
    ],
  };
}
