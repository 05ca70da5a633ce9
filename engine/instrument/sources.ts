// A target's `sources` -> an executable, with no build of the user's in between.
import { readFileSync } from 'node:fs';
import path from 'node:path';
import type { Target } from '../config/load';
import { getOrCreate } from '../support/collections';
import { digest, sha256 } from '../support/files';
import { resolvePath } from '../support/paths';
import { runTool } from '../support/run-tool';
import { mapParallel } from '../support/slots';
import type { BuildOptions } from './build';
import { groupFlags, languageOf, type Flag } from './command-line';
import { CompileCommands, type SourceFlags } from './compile-commands';
import { compileUnit, frontEndFlags, LENIENT, sourceArguments, withoutGccFlags, type RunClang } from './compile-unit';
import { compileError, linkError } from './compiler-errors';
import { link } from './link';
import { markersOf } from './markers';
import { ObjectCache } from './object-cache';
import { OBJECT_VERSION } from './records';
import { compileRuntime } from './runtime-objects';

/** The `settings` of the records made here. The cache's key covers the real ones. */
export const FROM_SOURCES = 'sources';

/** Reads a make rule as `clang -M` writes it. */
function parseDependencies(rule: string): string[] {
  const names = rule.replaceAll('\\\n', ' ').match(/(?:\\[ #]|[^ \n])+/g) ?? [];
  return names.slice(1).map((name) => name.replace(/\\([ #])/g, '$1').replaceAll('$$', '$'));
}

/** The program runs in a folder of its own, so it must be told where the libraries that it was linked with are. */
function linkFlagsOf({ directory, linkFlags }: Target): Flag[] {
  const isLibrary = (word: string): boolean => /^[^-].*\.so[.\d]*$/.test(word);
  const flags = groupFlags(linkFlags).map((flag) => (isLibrary(flag[0]) ? [resolvePath(directory, flag[0])] : flag));
  const folders = flags.flatMap(([name, value = '.']) => {
    if (name.startsWith('-L')) return [name.slice(2) || value];
    return isLibrary(name) ? [path.dirname(name)] : [];
  });
  return [...flags, ...folders.map((folder) => ['-Xlinker', '-rpath', '-Xlinker', resolvePath(directory, folder)])];
}

class SourceBuilder {
  readonly inputs = new Map<string, string>();
  private readonly cache: ObjectCache;
  private readonly commands: CompileCommands | undefined;

  constructor(
    private readonly target: Target,
    private readonly options: BuildOptions,
  ) {
    this.cache = new ObjectCache(options.cacheFolder);
    if (target.compileCommands === undefined) return;
    this.commands = new CompileCommands(target.directory, target.compileCommands);
    this.hash(this.commands.file);
  }

  async run(): Promise<void> {
    const { target, cache, clang } = this;
    const { toolchain, jobs, signal, executable: output } = this.options;
    const sources = target.sources.map((file) => ({ file, ...this.flagsFor(file) }));
    const objects = await mapParallel(sources, jobs, (source) => this.objectFor(source));
    const runtime = await compileRuntime(toolchain, () => cache, jobs, signal);
    const mode = sources.every(({ language }) => language === 'c') ? [] : [['--driver-mode=g++']];
    const parts = [...mode, ...objects.map((object) => [object]), ...linkFlagsOf(target)];
    const [linked] = await Promise.all([
      link({ parts, runtime, directory: target.directory, output, settings: FROM_SOURCES }, clang),
      Promise.resolve().then(this.options.whileLinking),
    ]);
    if (!linked.ok) throw linkError(linked.stderr);
    cache.dropUnused();
  }

  private readonly clang: RunClang = (args, source) => {
    const { toolchain, signal } = this.options;
    return runTool(toolchain.clang, [...args, ...sourceArguments(source)], { cwd: this.target.directory, signal });
  };

  private hash(file: string): string {
    return getOrCreate(this.inputs, file, () => sha256(readFileSync(file)));
  }

  private flagsFor(file: string): SourceFlags {
    const { compileFlags, sources } = this.target;
    const listed = this.commands?.flagsFor(file, sources);
    const own = groupFlags(compileFlags);
    const forced = own
      .findLast(([name]) => name.startsWith('-x'))
      ?.join('')
      .slice(2);
    const language = forced ?? listed?.language ?? languageOf(file, false) ?? 'c';
    const flags = [...(listed ? [...LENIENT, ...listed.flags] : []), ...own, ['-w'], ['-fno-color-diagnostics']];
    return { language, flags: frontEndFlags(flags, language) };
  }

  private async objectFor({ flags: given, ...source }: SourceFlags & { file: string }): Promise<string> {
    const { directory } = this.target;
    const markers = markersOf(this.target);
    // Asked afresh each time: a new header may hide one that an earlier build found further along the path.
    const rule = await withoutGccFlags(given, (flags) => this.clang([...flags.flat(), '-M', '-MT', 'object'], source));
    if (!rule.ok) throw compileError(directory, source.file, rule.stderr);
    const { flags } = rule;
    const files = parseDependencies(rule.stdout).map((name) => resolvePath(directory, name));
    const contents = files.map((file) => [file, this.hash(file)]);
    const key = digest(OBJECT_VERSION, this.options.toolchain, directory, source.language, flags, markers, contents);
    return this.cache.get(source.file, key, async (output) => {
      const request = { source, flags, directory, output, scratch: output, markers, settings: FROM_SOURCES };
      const { ok, stderr } = await compileUnit({ ...request, stopAt: '-c' }, this.clang);
      if (!ok) throw compileError(directory, source.file, stderr);
      this.options.onCompiled?.(source.file);
    });
  }
}

/** Returns every file that was read, by absolute path, with its SHA-256. */
export async function buildSources(target: Target, options: BuildOptions): Promise<Map<string, string>> {
  const builder = new SourceBuilder(target, options);
  await builder.run();
  return builder.inputs;
}
