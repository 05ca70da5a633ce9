// The `build` setting: runs the project's own build with the wrappers as its compilers, until nothing stale is left.
import { existsSync, mkdirSync, realpathSync, statSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import type { Target } from '../../config/load';
import type { BuildSettings } from '../../config/schema';
import { WitcherError } from '../../support/errors';
import { digest, displayPath } from '../../support/files';
import { withLock } from '../../support/lock';
import type { BuildOptions } from '../build';
import { anchorFlags, groupFlags, type Flag } from '../command-line';
import { buildError } from '../compiler-errors';
import { markersOf } from '../markers';
import { findLibraries, readBinary, type Binary } from '../program-files';
import { runtimeVersion } from '../runtime-objects';
import { Survey } from '../survey';
import { SETTINGS_VARIABLE, type WrapperSettings } from '../wrapper/settings';
import { bringBack, setAside, whileBackdated } from './dates';
import { launcherFolder, writeLaunchers } from './launchers';
import { runCommand } from './run-command';
import { findLeftovers, findStaleFiles, findTracedFiles } from './stale';

/** Each round may uncover one more layer: an executable, its libraries, their objects. */
const MOST_ROUNDS = 6;

/** What an outer make passes down would override CC, or name a job server that is not open here. */
const FROM_OUTER_MAKE = { MAKEFLAGS: undefined, MFLAGS: undefined, MAKELEVEL: undefined, MAKEOVERRIDES: undefined };

/** The stand-ins on the path must not hide the real clang from the wrappers, nor a change of folder a relative one. */
function absoluteProgram(name: string): string {
  const folders = name.includes('/') ? ['.'] : (process.env.PATH?.split(':') ?? []);
  return folders.map((folder) => path.resolve(folder, name)).find(existsSync) ?? name;
}

function wrapperSettings(target: Target, { toolchain }: BuildOptions, launchers: string): WrapperSettings {
  // Beside `sources`, the flags are for those.
  const added = (flags: string[]): Flag[] =>
    target.sources.length > 0 ? [] : anchorFlags(groupFlags(flags), target.directory);
  const [compileFlags, linkFlags, markers] = [added(target.compileFlags), added(target.linkFlags), markersOf(target)];
  return {
    toolchain: { ...toolchain, clang: absoluteProgram(toolchain.clang) },
    compileFlags,
    linkFlags,
    markers,
    unitSettings: digest(toolchain.version, compileFlags, markers),
    linkSettings: linkFlags.length > 0 ? digest(linkFlags) : '',
    standIns: path.join(launchers, 'stand-ins'),
  };
}

export class OwnBuild {
  private readonly cwd: string;
  private readonly workFolder: string;
  private readonly launchers: string;
  private readonly settings: WrapperSettings;
  /** This file exists once the command is known to name its compilers itself, as with `CC = gcc` in a makefile. */
  private readonly ignoresCc: string;
  /** The executable and its libraries, once they are known. */
  private binaries: string[] = [];

  constructor(
    private readonly target: Target,
    private readonly build: BuildSettings,
    private readonly options: BuildOptions,
  ) {
    this.cwd = path.resolve(target.directory, build.directory ?? '.');
    this.workFolder = path.dirname(options.cacheFolder);
    this.launchers = launcherFolder(this.workFolder);
    this.settings = wrapperSettings(target, options, this.launchers);
    this.ignoresCc = path.join(this.launchers, `ignores-cc-${digest(this.cwd, build.command)}`);
  }

  /** `finish` is for a build that makes only libraries: it makes the executable at `options.executable`. */
  run(finish: (() => Promise<void>) | undefined): Promise<Survey> {
    if (!statSync(this.cwd, { throwIfNoEntry: false })?.isDirectory()) {
      const message = `the build's folder, ${this.show(this.cwd)}, does not exist`;
      throw new WitcherError('bad-config', message, 'Create it, or correct "build.directory" in witcher.json.');
    }
    mkdirSync(this.workFolder, { recursive: true });
    // Shards, or an editor and a terminal, would otherwise write the same objects at once.
    const lock = path.join(this.workFolder, 'build.lock');
    const onWaiting = (): void =>
      this.options.onLog?.(`waiting for another check's build; if there is none, remove ${lock}`);
    return withLock(lock, { signal: this.options.signal, onWaiting }, async () => {
      const ledger = path.join(this.workFolder, 'build-dates.json');
      bringBack(ledger);
      try {
        return await this.rounds(finish);
      } finally {
        setAside(findTracedFiles(this.binaries, this.roots()), ledger);
      }
    });
  }

  /** The folders that the build may be taken to own. */
  private roots(): string[] {
    const { directory } = this.target;
    const folders = [directory, this.cwd, path.resolve(directory, path.dirname(this.build.executable ?? '.'))];
    const real = [...new Set(folders.filter(existsSync).map((folder) => realpathSync(folder)))];
    return real.filter((folder) => !real.some((other) => folder.startsWith(`${other}/`)));
  }

  private show(file: string): string {
    return displayPath(this.target.directory, file);
  }

  private async rounds(finish: (() => Promise<void>) | undefined): Promise<Survey> {
    const tried = new Set<string>();
    let stale: string[] = [];
    for (let round = 1; ; round++) {
      const untouched = await whileBackdated(stale, () => this.runCommand());
      await finish?.();
      const executable = this.readExecutable(finish ? this.options.executable : this.build.executable);
      const survey = new Survey(this.target, findLibraries(executable, this.cwd));
      this.binaries = survey.binaries.map(({ file }) => file);
      const roots = this.roots();
      stale = findStaleFiles(survey, this.settings, roots).filter((file) => !finish || file !== executable.file);
      const isTraced = survey.units.length > 0 && executable.link !== undefined;
      const hasNews = stale.some((file) => !tried.has(file));
      if (round >= MOST_ROUNDS || (!hasNews && (isTraced || !this.useStandIns()))) {
        if (!isTraced) throw this.notTraced(executable, finish !== undefined);
        survey.leftovers = findLeftovers(survey, untouched, roots);
        if (executable.link?.runtime === runtimeVersion()) return survey;
        const message = `another version of Witcher linked ${this.show(executable.file)}, and the build does not link it again`;
        throw new WitcherError('link-error', message, 'Remove it, and check again.');
      }
      for (const file of stale) tried.add(file);
      if (hasNews)
        this.options.onLog?.(
          `building again, for what is stale or not traced: ${stale.map((file) => this.show(file)).join(', ')}`,
        );
    }
  }

  /** Returns whether that is a change. */
  private useStandIns(): boolean {
    if (existsSync(this.ignoresCc)) return false;
    this.options.onLog?.('the build ignores CC and CXX; the wrappers will stand in for gcc, g++, cc, c++ and clang');
    writeFileSync(this.ignoresCc, '');
    return true;
  }

  private async runCommand(): Promise<void> {
    const { cwd, settings, options } = this;
    const { command } = this.build;
    const env: NodeJS.ProcessEnv = {
      ...process.env,
      ...FROM_OUTER_MAKE,
      ...writeLaunchers(this.launchers, settings),
      PWD: cwd,
      // For a command that names `witcher cc` itself.
      [SETTINGS_VARIABLE]: JSON.stringify(settings),
    };
    if (existsSync(this.ignoresCc)) env.PATH = `${settings.standIns}:${env.PATH}`;
    options.onLog?.(`running ${command}`);
    const { failure, output } = await runCommand(command, { cwd, env, signal: options.signal });
    writeFileSync(path.join(this.workFolder, 'build.log'), output);
    if (failure === undefined) return;
    // Another compiler has met traced objects, or a driver's include.
    const lacksWitcher = /undefined.*witcher_|witcher\.h(?:: No such file|' file not found)/.test(output);
    if (lacksWitcher && this.useStandIns()) return this.runCommand();
    const error = buildError(this.target.directory, command, failure, output);
    throw lacksWitcher ? new WitcherError(error.code, error.message, this.adviceOnCompilers(), error.places) : error;
  }

  private readExecutable(name = ''): Binary {
    const file = path.resolve(this.target.directory, name);
    const advice = 'Set "build.executable" in witcher.json to the program that it links, relative to witcher.json.';
    if (!existsSync(file)) {
      throw new WitcherError(
        'bad-config',
        `the build command succeeded, and ${this.show(file)} does not exist`,
        advice,
      );
    }
    // Libtool leaves a script in the program's place.
    const binary = readBinary(file) ?? readBinary(path.join(path.dirname(file), '.libs', path.basename(file)));
    if (binary && !binary.elf.isObject && (!binary.link || binary.link.runtime)) return binary;
    throw new WitcherError('bad-config', `${this.show(file)} is not an x86-64 executable`, advice);
  }

  private adviceOnCompilers(): string {
    return /\b(?:cmake|ninja|meson)\b/.test(this.build.command) || existsSync(path.join(this.cwd, 'CMakeCache.txt'))
      ? 'A build folder keeps the compiler that it was configured with. Use a new one: "cmake -B .witcher/cmake && cmake --build .witcher/cmake".'
      : 'Make the command compile and link with $CC and $CXX, as in "make clean && make CC=$CC CXX=$CXX".';
  }

  private notTraced({ file }: Binary, isOurs: boolean): WitcherError {
    const message = isOurs
      ? 'the program links nothing that the build command compiled with the wrappers'
      : `${this.show(file)} was built without the wrappers, and nothing in it can be traced`;
    const advice = `${isOurs ? 'Name its libraries in "linkFlags". ' : ''}${this.adviceOnCompilers()}`;
    return new WitcherError('link-error', message, advice);
  }
}
