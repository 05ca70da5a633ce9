// Links instrumented objects, and records in the result what else went into it.
import { existsSync, readFileSync, realpathSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { getOrCreate } from '../support/collections';
import type { ToolResult } from '../support/run-tool';
import type { Flag } from './command-line';
import { isWanted, withoutGccFlags, type RunClang } from './compile-unit';
import { archiveMembers, Elf } from './elf';
import { plainPartOf, readElf, withLink, type Link, type PlainPart } from './records';
import { runtimeVersion } from './runtime-objects';

/** Beside a saved executable, the copies of its own shared libraries. */
export const LIBRARY_FOLDER = 'witcher-libraries';

/** A fixed address keeps function and vtable pointers in the pool valid; the exports let libraries reach the runtime. */
const EXECUTABLE_FLAGS = ['-no-pie', '-rdynamic', '-pthread', '-lm'];

/** The runtime stands between the program and the shared C library, and a debugger needs the symbols. */
const NOT_FOR_EXECUTABLES = /^(?:--?static|-static-pie|-pie|-s)$/;

export const isSystemLibrary = (file: string): boolean => /^\/(?:usr\/)?lib(?:64)?\//.test(file);

export interface LinkRequest {
  /** Flags and, each as a group of one word, files. */
  parts: Flag[];
  /** The runtime's objects, for an executable. */
  runtime: string[] | undefined;
  directory: string;
  output: string;
  settings: string;
}

/** A shared library finds the hooks in the executable, so it cannot be made to define all that it uses. */
export function allowUndefined(parts: Flag[]): Flag[] {
  const split = parts.flatMap((part): Flag[] => {
    if (part[0] === '-z') return part.map((word) => ['-Xlinker', word]);
    return part[0].startsWith('-Wl,')
      ? part[0]
          .split(',')
          .slice(1)
          .map((word) => ['-Xlinker', word])
      : [part];
  });
  const word = (index: number): string => (split[index]?.[0] === '-Xlinker' ? split[index][1] : '');
  const startsPair = (index: number): boolean => word(index) === '-z' && word(index + 1) === 'defs';
  return split.filter((_, i) => !/^(?:--?no-undefined|-zdefs)$/.test(word(i)) && !startsPair(i) && !startsPair(i - 1));
}

/** A line of `ld -t -t`: a file, or a member as "(ARCHIVE)MEMBER" for GNU ld and "ARCHIVE(MEMBER)" for the others. */
function readTraceLine(line: string, directory: string): { file: string; member?: string } | undefined {
  const readings = [/^(.+)$/, /^\((.+)\)(.+)$/, /^(.+)\((.+)\)$/].flatMap((pattern) => {
    const [, name, member] = pattern.exec(line) ?? [];
    // Not path.resolve, which would take "link/.." for nothing.
    const file = name && (path.isAbsolute(name) ? name : `${directory}/${name}`);
    return file && existsSync(file) ? [{ file: realpathSync.native(file), member }] : [];
  });
  return readings.at(0);
}

function plainParts(read: { file: string; member?: string }[], directory: string): PlainPart[] {
  const archives = new Map<string, ReturnType<typeof archiveMembers>>();
  return read.flatMap(({ file, member }) => {
    const members = member && getOrCreate(archives, file, () => archiveMembers(readFileSync(file)));
    if (members) {
      const named = members.filter(({ name }) => name === member).flatMap(({ bytes }) => Elf.parse(bytes) ?? []);
      return named.flatMap((elf) => plainPartOf(elf, file, member) ?? []);
    }
    const object = member ? path.resolve(directory, member) : file;
    const elf = readElf(object);
    return (elf?.isObject && plainPartOf(elf, object)) || [];
  });
}

/** Its `stdout` is what the linker printed for the user. */
export async function link(request: LinkRequest, clang: RunClang): Promise<ToolResult & { record?: Link }> {
  const { runtime, directory, output, settings } = request;
  const wanted = request.parts.filter(isWanted);
  const parts = runtime ? wanted.filter(([name]) => !NOT_FOR_EXECUTABLES.test(name)) : allowUndefined(wanted);
  const before = runtime ? [`-Wl,-rpath,$ORIGIN/${LIBRARY_FOLDER}`] : [];
  // The runtime comes last: a libpmem.a that is traced must be searched before its stand-ins are seen.
  const after = [...(runtime ? [...runtime, ...EXECUTABLE_FLAGS] : []), '-Wl,-z,now,-t,-t', '-Qunused-arguments'];
  const result = await withoutGccFlags(parts, (flags) => clang([...before, ...flags.flat(), ...after, '-o', output]));

  const lines = [...new Set(result.stdout.split('\n'))].map((line) => [line, readTraceLine(line, directory)] as const);
  const traced = new Set(lines.flatMap(([line, input]) => (input ? [line] : [])));
  const stdout = result.stdout.replace(/(.*)\n/g, (whole, line: string) => (traced.has(line) ? '' : whole));
  const file = path.resolve(directory, output);
  const elf = result.ok && lines.some(([, input]) => input) ? readElf(file) : undefined;
  if (!elf) return { ...result, stdout };

  const ours = new Set(runtime?.map((object) => realpathSync(object)));
  const read = lines.flatMap(([, input]) =>
    input && !isSystemLibrary(input.file) && !ours.has(input.file) ? [input] : [],
  );
  const files = [...new Set(read.map((input) => input.file))];
  const record = { runtime: runtime && runtimeVersion(), settings, files, plain: plainParts(read, directory) };
  writeFileSync(file, withLink(elf, record));
  return { ...result, stdout, record };
}

/** How a message names a part, given how it names files. */
export function describePart(
  { file, member, isMixed, sourceNames }: PlainPart,
  show: (file: string) => string,
): string {
  const name = member ? `${show(file)}(${member})` : show(file);
  return isMixed ? `the code of ${sourceNames.join(', ')} in ${name}` : name;
}
