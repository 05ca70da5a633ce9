// compile_commands.json -> the flags of each of a target's sources.
import { existsSync, readFileSync, realpathSync, statSync } from 'node:fs';
import path from 'node:path';
import * as z from 'zod';
import { uniqueBy } from '../support/collections';
import { systemCode, WitcherError } from '../support/errors';
import { decodeText, displayPath } from '../support/files';
import { anchorFlags, expandResponseFiles, isTraceable, languageOf, parseCommandLine, type Flag } from './command-line';
import { splitWords } from './words';

const entrySchema = z
  .object({
    directory: z.string(),
    file: z.string(),
    command: z.string().optional(),
    arguments: z.array(z.string()).optional(),
  })
  .refine((entry) => entry.command ?? entry.arguments, 'has neither "command" nor "arguments"');

/** With `directory` and `file` absolute. */
type Entry = z.infer<typeof entrySchema>;

export interface SourceFlags {
  language: string;
  flags: Flag[];
}

const ADVICE =
  'Generate it (`cmake -DCMAKE_EXPORT_COMPILE_COMMANDS=ON`, or `bear -- make`), or correct "compileCommands" in witcher.json.';

/** They write files of the user's own build. */
const WRITES_FILES = /^(?:-M|--?serialize-diagnostics|-ftime-trace)/;
const INCLUDE_PATH = /^-(?:I|isystem|iquote|idirafter)/;

const realPath = (file: string): string => (existsSync(file) ? realpathSync(file) : file);

/** A precompiled header fits only the compiler and flags that made it, so the header itself is read instead. */
function withoutPrecompiledHeaders(flags: Flag[]): Flag[] {
  return flags.flatMap((flag, i) => {
    if (flag.includes('-include-pch') || flags[i - 1]?.[1] === '-include-pch') return [];
    return flag[0] === '-include' ? flag.map((word) => ['-Xclang', word]) : [flag];
  });
}

function readEntry({ directory, file, command = '', arguments: listed }: Entry): SourceFlags {
  const words = expandResponseFiles(listed ?? splitWords(command, 'shell'), directory);
  // The compiler may be several words, as in `ccache g++`. They pass for inputs that are not sources.
  const { flags, inputs } = parseCommandLine(words, false);
  const isCpp = inputs.some((input) => input.language === undefined && /\+\+[^/]*$/.test(input.file));
  const given = inputs.find((input) => isTraceable(input.language))?.language;
  const language = given === undefined || given === languageOf(file, false) ? languageOf(file, isCpp) : given;
  const kept = flags.filter(([name]) => !WRITES_FILES.test(name));
  return { language: language ?? 'c', flags: withoutPrecompiledHeaders(anchorFlags(kept, directory)) };
}

function sharedFolders(one: string, other: string): number {
  const [first, second] = [one, other].map((file) => path.dirname(file).split('/'));
  const differs = first.findIndex((name, i) => name !== second[i]);
  return differs < 0 ? first.length : differs;
}

export class CompileCommands {
  readonly file: string;
  private readonly entries: Entry[];

  /** `setting` names the file or its folder. */
  constructor(directory: string, setting: string) {
    const named = path.resolve(directory, setting);
    this.file = existsSync(named) && statSync(named).isDirectory() ? path.join(named, 'compile_commands.json') : named;
    const refuse = (problem: string): WitcherError =>
      new WitcherError('bad-config', `${displayPath(directory, this.file)} ${problem}`, ADVICE);
    let contents: unknown;
    try {
      contents = JSON.parse(decodeText(readFileSync(this.file)));
    } catch (error) {
      const code = systemCode(error);
      throw refuse(code === 'ENOENT' ? 'does not exist' : code ? `cannot be read (${code})` : 'is not valid JSON');
    }
    const parsed = z.array(entrySchema).safeParse(contents);
    if (!parsed.success) {
      const [
        {
          path: [index, field],
          message,
        },
      ] = parsed.error.issues;
      const place = typeof index === 'number' ? `entry ${index + 1}${field ? `, "${String(field)}"` : ''}: ` : '';
      throw refuse(`is not a list of compile commands: ${place}${message}`);
    }
    this.entries = parsed.data
      .filter(({ file }) => isTraceable(languageOf(file, false)))
      .map((entry) => {
        const folder = path.resolve(path.dirname(this.file), entry.directory);
        return { ...entry, directory: folder, file: realPath(path.resolve(folder, entry.file)) };
      });
    if (this.entries.length === 0) throw refuse('lists no C or C++ source');
  }

  /**
   * A source that is not listed, as a new driver is not, must agree with the code that it calls on macros and layouts.
   * It takes the flags of the nearest of the target's `sources`, in its own language if it can, and all their include paths.
   */
  flagsFor(source: string, sources: string[]): SourceFlags {
    const file = realPath(source);
    const own = this.entries.find((entry) => entry.file === file);
    if (own) return readEntry(own);

    const files = new Set(sources.map(realPath));
    const fellows = this.entries.filter((entry) => files.has(entry.file));
    const language = languageOf(source, false) ?? 'c';
    const isAlike = (entry: Entry): number => Number(languageOf(entry.file, false) === language);
    const [nearest] = (fellows.length > 0 ? fellows : this.entries).toSorted(
      (a, b) => isAlike(b) - isAlike(a) || sharedFolders(file, b.file) - sharedFolders(file, a.file),
    );
    const model = readEntry(nearest);
    const paths = fellows.flatMap((entry) => readEntry(entry).flags.filter(([name]) => INCLUDE_PATH.test(name)));
    const folders = fellows.map((entry) => ['-iquote', path.dirname(entry.file)]);
    const added = uniqueBy([...paths, ...folders], (flag) => flag.join(' '));
    return { language: isAlike(nearest) ? model.language : language, flags: [...model.flags, ...added] };
  }
}
