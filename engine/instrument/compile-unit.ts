// One source -> one instrumented object, for a target's `sources` and for the wrappers alike.
import { existsSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { assetPath } from '../support/assets';
import { sha256 } from '../support/files';
import { resolvePath } from '../support/paths';
import type { ToolResult } from '../support/run-tool';
import type { Flag, Input } from './command-line';
import { unescapeString } from './ir/syntax';
import { markOperations, withUntracedMarkers } from './markers';
import { OBJECT_VERSION, unitAsIr, type Markers, type Unit } from './records';
import { instrumentModule } from './rewrite';

/** These would move code out of reach, hide the sources' paths, or claim the memory that the runtime uses. */
const UNWANTED =
  /^(?:-flto|-f(?:no-)?fat-lto-objects|-fwhole-program|-f(?:no-)?sanitize|-static-lib\w+san|-gsplit-dwarf|-fdebug-(?:prefix-map|compilation-dir)|-ffile-compilation-dir|--?save-temps|-gno-column-info)/;

/** What still matters once the source is IR. */
const FOR_LATER_STEPS =
  /^(?:-O|-m|-B|-Wa,|-Xassembler|-f(?:no-)?(?:function-sections|data-sections|integrated-as|unroll-loops|(?:tree-)?(?:slp-)?vectorize))/;

/** gcc warns of these, where clang refuses. */
export const LENIENT = [
  'c++11-narrowing',
  'implicit-function-declaration',
  'implicit-int',
  'incompatible-function-pointer-types',
  'incompatible-pointer-types',
  'int-conversion',
  'register',
  'reserved-user-defined-literal',
].map((warning) => [`-Wno-error=${warning}`]);

const SYSTEM_HEADER = /^\/usr\/(?:include|lib\w*)\//;

export const isWanted = ([name]: Flag): boolean => !UNWANTED.test(name);

export function includeFlags(): string[] {
  return ['-isystem', path.join(assetPath('runtime'), 'include')];
}

/** The user's flags, then Witcher's so that they win. Fortified string functions would hide their stores. */
export function frontEndFlags(flags: Flag[], language: string | undefined): Flag[] {
  // One list may serve both languages, so each takes only its own `-std`.
  const fits = ([name]: Flag): boolean =>
    !language || !name.startsWith('-std=') || name.includes('++') === language.includes('++');
  const own = flags
    .filter((flag) => isWanted(flag) && fits(flag))
    .map(([name, ...value]) => [name.replace(/^-ffile-prefix-map=/, '-fmacro-prefix-map='), ...value]);
  return [...own, ['-g'], ['-fPIC'], ['-Wp,-U_FORTIFY_SOURCE'], ['-Qunused-arguments'], includeFlags()];
}

/** Runs clang. `source` is for the step that reads it, which may be standard input. */
export type RunClang = (args: string[], source?: Input) => Promise<ToolResult>;

/** Tries again without the options that only gcc knows. They tune its code, and its tools and warnings. */
export async function withoutGccFlags(
  flags: Flag[],
  attempt: (flags: Flag[]) => Promise<ToolResult>,
): Promise<ToolResult & { flags: Flag[] }> {
  const result = await attempt(flags);
  const complaints = result.stderr.matchAll(/error: (?:unknown argument:?|unsupported option) '(-[fmg][^']*)'/g);
  const refused = new Set([...complaints].map(([, name]) => name));
  const kept = flags.filter(([name]) => !refused.has(name));
  return result.ok || kept.length === flags.length ? { ...result, flags } : withoutGccFlags(kept, attempt);
}

export interface UnitRequest {
  source: Input;
  /** From frontEndFlags. */
  flags: Flag[];
  /** Where the compiler runs. */
  directory: string;
  output: string;
  stopAt: '-c' | '-S';
  /** The start of the names of temporary files. */
  scratch: string;
  markers: Markers;
  settings: string;
}

/** A file that was saved while the compiler ran gets no hash, since either text may have been read. */
export function hashInputs(files: string[], started: number): Unit['inputs'] {
  const own = [...new Set(files)].filter((file) => !SYSTEM_HEADER.test(file) && existsSync(file));
  return own.flatMap((file): Unit['inputs'] => {
    const status = statSync(file);
    if (!status.isFile() || /^\/(?:dev|proc)\/(?!shm\/)/.test(file)) return [];
    const wasSaved = status.mtimeMs > started + 1 && status.mtimeMs <= Date.now();
    return [[file, wasSaved ? '' : sha256(readFileSync(file))]];
  });
}

/** Its `stderr` holds the warnings and errors of every step. */
export async function compileUnit(request: UnitRequest, clang: RunClang): Promise<ToolResult> {
  const { source, directory, markers } = request;
  const [ir, headerList] = [`${request.scratch}.ll`, `${request.scratch}.headers`];
  const hasMarkers = markers.begin !== undefined || markers.end !== undefined;
  const noPasses = ['-Xclang', '-disable-llvm-passes'];
  const started = Date.now();
  try {
    // The list is apart from -MD, which is the user's.
    const listing = ['-Xclang', '-header-include-file', '-Xclang', headerList];
    const step = [...listing, ...(hasMarkers ? noPasses : []), '-S', '-emit-llvm', '-o', ir];
    const front = await withoutGccFlags(request.flags, (flags) => clang([...flags.flat(), ...step], source));
    if (!front.ok) return front;
    const later = [
      ...front.flags.filter(([name]) => FOR_LATER_STEPS.test(name)).flat(),
      '-fPIC',
      '-w',
      '-Qunused-arguments',
    ];
    const after = (result: ToolResult): ToolResult => ({ ...result, stderr: front.stderr + result.stderr });

    let marked: Markers = {};
    if (hasMarkers) {
      const marking = markOperations(readFileSync(ir, 'latin1'), markers);
      marked = marking.marked;
      writeFileSync(ir, marking.text, 'latin1');
      const optimised = await clang([...later, '-S', '-emit-llvm', ir, '-o', ir]);
      if (!optimised.ok) return after(optimised);
    }

    const { text, table } = withUntracedMarkers(readFileSync(ir, 'latin1'), (optimised) =>
      instrumentModule(optimised, directory),
    );
    const headers = existsSync(headerList) ? readFileSync(headerList, 'utf8').split('\n') : [];
    // Headers found through -isystem are not listed, but their code has positions.
    const read = [
      source.file,
      ...headers.map((name) => name.replace(/\\(.)/g, '$1')),
      ...table.positions.map(({ file }) => file),
    ];
    const unit: Unit = {
      version: OBJECT_VERSION,
      name: path.basename(unescapeString(/^source_filename = "(.*)"$/m.exec(text)?.[1] ?? '')),
      inputs: hashInputs(
        [...new Set(read)].map((file) => resolvePath(directory, file)),
        started,
      ),
      settings: request.settings,
      marked,
    };
    writeFileSync(ir, `${text}${unitAsIr(unit)}\n`, 'latin1');
    // The optimiser has had its turn; a second would move loads and stores away from their hooks.
    return after(await clang([...later, ...noPasses, request.stopAt, ir, '-o', request.output]));
  } finally {
    for (const file of [ir, headerList]) rmSync(file, { force: true });
  }
}

export function sourceArguments(source: Input | undefined): string[] {
  return source ? ['-x', source.language ?? 'none', source.file] : [];
}
