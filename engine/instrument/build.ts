// A target -> one instrumented executable, which both traces and replays.
import type { Target } from '../config/load';
import type { Warning } from '../report/types';
import type { WitcherError } from '../support/errors';
import { linkError } from './compiler-errors';
import { findLibraries, readBinary, saveProgram } from './program-files';
import { OwnBuild } from './project/own-build';
import { buildSources } from './sources';
import { Survey } from './survey';
import type { Toolchain } from './toolchain';

export interface BuildOptions {
  toolchain: Toolchain;
  /** A folder of the work folder. */
  cacheFolder: string;
  executable: string;
  jobs: number;
  signal?: AbortSignal;
  onCompiled?: (source: string) => void;
  /** For work that would otherwise be waited for later: the linker uses one core, and the engine none. */
  whileLinking?: () => void;
  onLog?: (message: string) => void;
}

export interface Build {
  /** Every source and header that was read, by absolute path, with its SHA-256. */
  inputs: Map<string, string>;
  /** Parts of the program that could not be instrumented, or are out of date. */
  warnings: Warning[];
  /** False when bugs may hide in those parts. */
  complete: boolean;
  /** What to throw if no bug is found, since the project's own code may be what was not traced. */
  unlessBugs?: WitcherError;
  /** The saved copies of the program's own shared libraries, which are the ones that it loads. */
  libraries: string[];
}

export async function buildTarget(target: Target, options: BuildOptions): Promise<Build> {
  let read = new Map<string, string>();
  const compile = async (): Promise<void> => {
    read = await buildSources(target, options);
  };
  let survey: Survey;
  if (target.build) {
    survey = await new OwnBuild(target, target.build, options).run(target.sources.length > 0 ? compile : undefined);
  } else {
    await compile();
    const executable = readBinary(options.executable);
    if (!executable) throw linkError('the linker wrote no executable');
    survey = new Survey(target, findLibraries(executable, target.directory));
  }
  survey.verify();
  return {
    inputs: new Map([...survey.units.flatMap(({ inputs }) => inputs), ...read]),
    ...survey.findings(),
    libraries: saveProgram(survey.program, options.executable),
  };
}
