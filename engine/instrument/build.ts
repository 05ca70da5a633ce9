// A target's sources -> one instrumented executable, which both traces and replays.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import type { Target } from '../config/load';
import type { Warning } from '../report/types';
import { assetPath } from '../support/assets';
import { getOrCreate } from '../support/collections';
import { digest, sha256 } from '../support/files';
import { runTool } from '../support/run-tool';
import { mapParallel } from '../support/slots';
import { compileError, linkError } from './compiler-errors';
import { ObjectCache } from './object-cache';
import { instrumentModule } from './rewrite';
import { compileRuntime, runtimeVersion } from './runtime-objects';
import type { Toolchain } from './toolchain';

/** Raise it when the rewriter's output changes, so that cached objects are made again. */
const REWRITER_VERSION = 3;

/** After the user's flags, so that they win. Fortified string functions would hide their stores. */
const FRONT_END_FLAGS = ['-g', '-fPIC', '-fno-lto', '-U_FORTIFY_SOURCE', '-w', '-fno-color-diagnostics'];

/** A fixed address keeps function and vtable pointers in the pool valid; the exports let libraries reach the runtime. */
const LINK_FLAGS = ['-no-pie', '-rdynamic', '-Wl,-z,now', '-pthread', '-lm'];

export interface BuildOptions {
  toolchain: Toolchain;
  cacheFolder: string;
  executable: string;
  jobs: number;
  signal?: AbortSignal;
  onCompiled?: (source: string) => void;
}

export interface Build {
  /** Every source and header that was read, by absolute path, with its SHA-256. */
  inputs: Map<string, string>;
  /** Parts of the program that could not be instrumented. */
  warnings: Warning[];
}

const isC = (source: string): boolean => source.endsWith('.c');

/** One list serves both languages, so each takes only its own `-std`. */
function flagsFor(target: Target, source: string): string[] {
  const own = target.compileFlags.filter((flag) => !flag.startsWith('-std=') || flag.includes('++') !== isC(source));
  return [...own, ...FRONT_END_FLAGS, '-isystem', path.join(assetPath('runtime'), 'include')];
}

/** Reads a make rule as `clang -M` writes it. */
function parseDependencies(rule: string): string[] {
  const names = rule.replaceAll('\\\n', ' ').match(/(?:\\[ #]|\S)+/g) ?? [];
  return names.slice(1).map((name) => name.replace(/\\([ #])/g, '$1').replaceAll('$$', '$'));
}

class Builder {
  readonly inputs = new Map<string, string>();
  readonly cache: ObjectCache;
  private readonly version = digest(REWRITER_VERSION, runtimeVersion());

  constructor(
    private readonly target: Target,
    private readonly options: BuildOptions,
  ) {
    this.cache = new ObjectCache(options.cacheFolder);
  }

  async objectFor(source: string): Promise<string> {
    const { directory } = this.target;
    const flags = flagsFor(this.target, source);
    // Asked afresh each time: a new header may hide one that an earlier build found further along the path.
    const rule = await this.compile(source, [...flags, '-M', '-MT', 'object', source]);
    const contents = parseDependencies(rule).map((name) => {
      const file = path.resolve(directory, name);
      return [file, getOrCreate(this.inputs, file, () => sha256(readFileSync(file)))];
    });
    const key = digest(this.version, this.options.toolchain, directory, flags, contents);
    return this.cache.get(source, key, async (output) => {
      const ir = `${output}.ll`;
      try {
        await this.compile(source, [...flags, '-S', '-emit-llvm', source, '-o', ir]);
        writeFileSync(ir, instrumentModule(readFileSync(ir, 'latin1'), directory).text, 'latin1');
        // The optimiser has had its turn; a second would move loads and stores away from their hooks.
        const level = flags.filter((flag) => flag.startsWith('-O')).slice(-1);
        await this.compile(source, [
          ...level,
          '-fPIC',
          '-w',
          '-Xclang',
          '-disable-llvm-passes',
          '-c',
          ir,
          '-o',
          output,
        ]);
      } finally {
        rmSync(ir, { force: true });
      }
      this.options.onCompiled?.(source);
    });
  }

  private async compile(source: string, args: string[]): Promise<string> {
    const { toolchain, signal } = this.options;
    const { ok, stdout, stderr } = await runTool(toolchain.clang, args, { cwd: this.target.directory, signal });
    if (!ok) throw compileError(this.target.directory, source, stderr);
    return stdout;
  }
}

/** The program runs in a folder of its own, so it must be told where the libraries that it was linked with are. */
function runPaths({ directory, linkFlags }: Target): string[] {
  const folders = linkFlags.flatMap((flag, i) => {
    if (flag.startsWith('-L')) return [flag.slice(2) || (linkFlags[i + 1] ?? '.')];
    return /^[^-].*\.so[.\d]*$/.test(flag) ? [path.dirname(flag)] : [];
  });
  return folders.flatMap((folder) => ['-Xlinker', '-rpath', '-Xlinker', path.resolve(directory, folder)]);
}

export async function buildTarget(target: Target, options: BuildOptions): Promise<Build> {
  const { toolchain, jobs, signal } = options;
  const builder = new Builder(target, options);
  const objects = await mapParallel(target.sources, jobs, (source) => builder.objectFor(source));
  const runtime = await compileRuntime(toolchain, () => builder.cache, jobs, signal);
  const mode = target.sources.every(isC) ? [] : ['--driver-mode=g++'];
  const own = target.linkFlags.map((flag) =>
    /^[^-].*\.so[.\d]*$/.test(flag) ? path.resolve(target.directory, flag) : flag,
  );
  const args = [...mode, ...objects, ...runtime, ...own, ...runPaths(target), ...LINK_FLAGS, '-o', options.executable];
  const { ok, stderr } = await runTool(toolchain.clang, args, { cwd: target.directory, signal });
  if (!ok) throw linkError(stderr);
  builder.cache.dropUnused();
  return { inputs: builder.inputs, warnings: [] };
}
