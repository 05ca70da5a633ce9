// A copy of a project, with a witcher.json of its own, in which files can be patched and checked.
import { existsSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import path from 'node:path';
import { applyEdits, modify, parse, type JSONPath } from 'jsonc-parser';
import { CONFIG_FILE, type Target } from '../../config/load';
import { CompileCommands } from '../../instrument/compile-commands';
import { splitWords } from '../../instrument/words';
import { decodeText } from '../../support/files';
import { commonFolder, isBelow } from '../../support/paths';
import { Mirror } from './mirror';

const SYSTEM_FOLDER = /^\/(?:usr\/(?:local\/)?(?:include|lib\w*|s?bin|share)|lib\w*|s?bin|dev|proc|sys|etc)(?:\/|$)/;
/** A word that is an absolute path, alone or after an option that takes one. */
const PATH_WORD = /^(-[IL]|-i[a-z]+|)(\/.*)$/;

interface CompileCommand {
  directory: string;
  file: string;
  command?: string;
  arguments?: string[];
}

/** Such a folder holds far more than one project. */
function isTooWide(folder: string): boolean {
  return folder.split('/').length <= 2 || [homedir(), tmpdir()].some((wide) => isBelow(folder, wide));
}

/** The folders that a target's build reads or writes, as far as its settings and the last check tell. */
function foldersOf(targets: Target[], inputs: string[]): string[] {
  const [{ directory }] = targets;
  const named = targets.flatMap(({ build, sources, compileFlags, linkFlags }) => {
    const cwd = path.resolve(directory, build?.directory ?? '.');
    const pathsIn = (words: string[], from: string): string[] =>
      words
        .map((word) => path.resolve(from, word.replace(/^-[A-Z]|^\w+=|;$/g, '')))
        .filter((each) => {
          // Installed libraries and tools are used where they are.
          return existsSync(each) && !isTooWide(commonFolder([directory, each]));
        });
    return [
      cwd,
      path.dirname(path.resolve(directory, build?.executable ?? CONFIG_FILE)),
      ...sources,
      ...pathsIn(splitWords(build?.command ?? '', 'shell'), cwd),
      ...pathsIn([...compileFlags, ...linkFlags], directory),
    ];
  });
  const folders = [directory, ...named, ...inputs]
    .filter((each) => existsSync(each) && (each === directory || !SYSTEM_FOLDER.test(each)))
    .map((each) => realpathSync(statSync(each).isDirectory() ? each : path.dirname(each)));
  // What lies between two parts of a project, such as a common makefile, is part of it too.
  const lifted = folders.map((folder) => {
    const common = commonFolder([directory, folder]);
    return isTooWide(common) ? folder : common;
  });
  const distinct = [...new Set(lifted)].filter((folder) => folder === directory || !isTooWide(folder));
  return distinct.filter((folder) => !distinct.some((other) => other !== folder && isBelow(other, folder)));
}

export class ProjectCopy {
  /** The copy of the folder that holds witcher.json. */
  readonly directory: string;
  private readonly mirror = new Mirror();
  private readonly original: string;
  /** With a build of the user's, the folders that were copied whole. */
  private readonly trees: string[] | undefined;

  /** `inputs` are the files that an earlier check read, by absolute path. */
  constructor(targets: Target[], inputs: string[]) {
    this.original = targets[0].directory;
    this.directory = this.mirror.pathOf(this.original);
    try {
      this.trees = targets.some(({ build }) => build) ? foldersOf(targets, inputs) : undefined;
      if (this.trees) this.mirror.copyTrees(this.trees);
      else for (const file of [this.original, ...targets.flatMap(({ sources }) => sources)]) this.mirror.adopt(file);
      this.writeConfig(targets);
    } catch (error) {
      this.dispose();
      throw error;
    }
  }

  /** The user's path for a file as a report of the copy names it. */
  pathOf(file: string): string {
    const absolute = path.resolve(this.directory, file);
    return this.mirror.originalOf(absolute) ?? absolute;
  }

  /** The real path of the user's file, if the copy's can be patched in its place. */
  editable(file: string): string | undefined {
    const original = this.mirror.originalOf(path.resolve(this.directory, file));
    if (!original || original.includes('/.witcher/') || !existsSync(original)) return undefined;
    const real = realpathSync(original);
    if (this.trees) return this.trees.some((tree) => isBelow(tree, real)) ? real : undefined;
    this.mirror.adopt(original);
    return real;
  }

  read(file: string): Buffer {
    return readFileSync(path.resolve(this.directory, file));
  }

  /** `file` is from `editable`. */
  write(file: string, bytes: Buffer): void {
    if (!readFileSync(this.mirror.pathOf(file)).equals(bytes)) this.mirror.write(file, bytes);
  }

  /** For messages, which must name the user's files. */
  withoutCopy(text: string): string {
    return text.replaceAll(this.mirror.root, '');
  }

  dispose(): void {
    this.mirror.dispose();
  }

  private relocate(word: string): string {
    const [, option, file] = PATH_WORD.exec(word) ?? [];
    if (!file) return word;
    const real = existsSync(file) ? realpathSync(file) : path.normalize(file);
    if (this.trees) return this.trees.some((tree) => isBelow(tree, real)) ? option + this.mirror.pathOf(real) : word;
    return SYSTEM_FOLDER.test(file) && !isBelow(this.original, file) ? word : option + this.mirror.pathOf(file);
  }

  /** The user's text with other paths, so that every setting carries over. */
  private writeConfig(targets: Target[]): void {
    const file = path.join(this.original, CONFIG_FILE);
    // A whole copy has had its absolute paths replaced already.
    let text = decodeText(readFileSync(this.trees ? this.mirror.pathOf(file) : file));
    const set = (setting: JSONPath, value: unknown): void => {
      text = applyEdits(text, modify(text, ['targets', ...setting], value, {}));
    };
    const all = (parse(text) as { targets: object }).targets;
    for (const name of Object.keys(all)) if (!targets.some((target) => target.name === name)) set([name], undefined);
    for (const { name, sources, compileFlags, compileCommands, build, workload } of targets) {
      const relocated = (each: string): string => this.relocate(path.resolve(this.original, each));
      if (sources.length > 0) set([name, 'sources'], sources.map(relocated));
      set(
        [name, 'compileFlags'],
        compileFlags.map((word) => this.relocate(word)),
      );
      if (workload.file !== undefined) set([name, 'workload', 'file'], path.resolve(this.original, workload.file));
      for (const key of ['directory', 'executable'] as const) {
        if (build?.[key] !== undefined) set([name, 'build', key], relocated(build[key]));
      }
      if (compileCommands !== undefined) set([name, 'compileCommands'], this.copyCompileCommands(compileCommands));
    }
    this.mirror.write(file, text);
  }

  private copyCompileCommands(setting: string): string {
    // The build may be what writes it.
    const named = path.resolve(this.original, setting);
    if (this.trees?.some((tree) => isBelow(tree, named))) return this.mirror.pathOf(named);
    const { file } = new CompileCommands(this.original, setting);
    const entries = (JSON.parse(decodeText(readFileSync(file))) as CompileCommand[]).map((entry) => {
      const directory = path.resolve(path.dirname(file), entry.directory);
      const words = entry.arguments ?? splitWords(entry.command ?? '', 'shell');
      return {
        directory: this.relocate(directory),
        file: this.relocate(path.resolve(directory, entry.file)),
        arguments: words.map((word) => this.relocate(word)),
      };
    });
    const name = path.join(this.original, `.witcher-commands-${encodeURIComponent(setting).slice(-100)}.json`);
    this.mirror.write(name, JSON.stringify(entries));
    return this.mirror.pathOf(name);
  }
}
