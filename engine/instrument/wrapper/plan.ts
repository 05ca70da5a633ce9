// The decisions of `witcher cc` that follow from its arguments alone.
import path from 'node:path';
import type { CommandLine, Flag, Input } from '../command-line';
import { LENIENT } from '../compile-unit';

const has = ({ flags }: CommandLine, pattern: RegExp): boolean => flags.some(([name]) => pattern.test(name));

const withExtension = (file: string, extension: string): string =>
  file.slice(0, file.length - path.extname(file).length) + extension;

/**
 * Whether autoconf, CMake, Meson or a makefile is asking what the system has. It must get the system's answer:
 * with the runtime linked in, pmem_persist would seem to need no library.
 */
export function isProbe({ inputs, output }: CommandLine, directory: string): boolean {
  const isInScratch = /\/(?:CMakeFiles\/(?:CMakeTmp|CMakeScratch|[^/]+\/CompilerId\w+)|meson-private)(?:\/|$)/;
  const isConftest = ({ file }: Input): boolean => /^conftest\.\w+$/.test(path.basename(file));
  return output === '/dev/null' || isInScratch.test(directory) || inputs.some(isConftest);
}

export function linkKind(command: CommandLine): 'executable' | 'shared' | 'partial' {
  if (has(command, /^(?:-r|-Wl,(?:.*,)?(?:-r|--relocatable)(?:,.*)?)$/)) return 'partial';
  return has(command, /^(?:--?shared|-Wl,(?:.*,)?--?shared(?:,.*)?)$/) ? 'shared' : 'executable';
}

/** Where `-c` or `-S` puts what it makes of an input. */
export function outputOf({ output, goal }: CommandLine, { file }: Input): string {
  return output ?? withExtension(path.basename(file), goal === 'assembly' ? '.s' : '.o');
}

/** Clang would name the dependency file and its target after Witcher's temporary file. */
export function dependencyFlags(command: CommandLine, { file }: Input): Flag[] {
  if (!has(command, /^-MM?D$/)) return [];
  const target = command.output ?? withExtension(path.basename(file), '.o');
  return [
    ...(has(command, /^-MF/) ? [] : [['-MF', withExtension(target, '.d')]]),
    ...(has(command, /^-M[TQ]/) ? [] : [['-MQ', target]]),
  ];
}

/** Lets code and warning options that were written for gcc through. They go before the user's flags. */
export function gccManners(command: CommandLine): Flag[] {
  const quiet = [['-Wno-unknown-warning-option'], ['-Wno-ignored-optimization-argument']];
  return has(command, /^(?:-Werror|-pedantic-errors)$/) ? quiet : [...quiet, ...LENIENT];
}
