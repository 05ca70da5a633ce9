// The compiler's and the linker's complaints -> errors that name the place and the cure.
import { existsSync } from 'node:fs';
import { uniqueBy } from '../support/collections';
import { WitcherError, type PlacedMessage } from '../support/errors';
import { displayPath } from '../support/files';
import { resolvePath } from '../support/paths';

const MAX_SHOWN = 20;
const LONGEST_LINE = 400;

function excerpt(stderr: string): string {
  const lines = stderr.split('\n').filter((line) => line && !line.includes('linker command failed'));
  return lines.slice(0, MAX_SHOWN).join('\n');
}

function refuseFullDisk(stderr: string): void {
  if (/No space left on device|Disk quota exceeded/.test(stderr)) {
    throw new WitcherError('machine', 'the disk is full', 'Free some space and check again.');
  }
}

function placesIn(directory: string, output: string): PlacedMessage[] {
  const places = [...output.matchAll(/^(.+?):(\d+):(\d+): (?:fatal )?error: (.*)$/gm)].map(
    ([, file, line, column, message]): PlacedMessage => ({
      place: { file: displayPath(directory, file), line: Number(line), column: Number(column) },
      message,
    }),
  );
  return uniqueBy(places, (each) => JSON.stringify(each)).slice(0, MAX_SHOWN);
}

function compileAdvice(output: string): string | undefined {
  const header = /'(libpmem\w*)\.h' file not found/.exec(output)?.[1];
  const feature = /(?:needs|requires) target feature '?(\w+)/.exec(output)?.[1];
  if (/byte order mark detected/.test(output)) return 'Save that file as UTF-8.';
  if (header) return `Install PMDK (on Debian or Ubuntu: sudo apt-get install ${header}-dev).`;
  return feature && `Add "-m${feature}" to "compileFlags" in witcher.json.`;
}

function linkAdvice(output: string): string | undefined {
  const library = /undefined (?:reference to|symbol:) `?(pmem(?:obj|2|blk|log)?)_/.exec(output)?.[1];
  return library && `Add "-l${library}" to "linkFlags" in witcher.json.`;
}

/** `witcher init` marks what it could not infer with #error. */
function unfinishedDriver(places: PlacedMessage[]): WitcherError | undefined {
  const marks = places.flatMap(({ place, message }) => {
    const task = /^"witcher init: (.*)"$/.exec(message)?.[1];
    return task === undefined ? [] : [{ place, message: task }];
  });
  if (marks.length === 0) return undefined;
  const advice = 'Do what each marked line says, and delete its #error.';
  return new WitcherError('compile-error', `${marks[0].place.file} is not filled in yet`, advice, marks);
}

export function compileError(directory: string, source: string, stderr: string): WitcherError {
  refuseFullDisk(stderr);
  const places = placesIn(directory, stderr);
  const unfinished = unfinishedDriver(places);
  if (unfinished) return unfinished;
  const advice = compileAdvice(stderr) ?? 'Correct the source, or "compileFlags" in witcher.json.';
  const details = places.length > 0 ? '' : `:\n${excerpt(stderr)}`;
  const message = `${displayPath(directory, source)} does not compile${details}`;
  return new WitcherError('compile-error', message, advice, places);
}

export function linkError(stderr: string): WitcherError {
  refuseFullDisk(stderr);
  const advice =
    linkAdvice(stderr) ?? 'Add the missing file to "sources", or the missing library to "linkFlags", in witcher.json.';
  const withoutObjectPaths = excerpt(stderr).replace(/(?:\/[^/:\n]+)+\/([^/:\n]+)-[\da-f]{12}\.o/g, '$1');
  return new WitcherError('link-error', `the program does not link:\n${withoutObjectPaths}`, advice);
}

/** `ending` says how the command ended. With no error to place, the end of its output is shown. */
export function buildError(directory: string, command: string, ending: string, output: string): WitcherError {
  refuseFullDisk(output);
  // Only the wrappers give absolute paths; another compiler's are relative to a folder that is not known.
  const places = placesIn(directory, output).filter(({ place }) => existsSync(resolvePath(directory, place.file)));
  const last = output
    .split('\n')
    .filter(Boolean)
    .slice(-MAX_SHOWN)
    .map((line) => line.slice(0, LONGEST_LINE));
  const details = places.length > 0 || last.length === 0 ? '' : `:\n${last.join('\n')}`;
  const advice = compileAdvice(output) ?? linkAdvice(output) ?? 'Correct the source, or "build" in witcher.json.';
  const code = places.length === 0 && /linker command failed|ld returned/.test(output) ? 'link-error' : 'compile-error';
  return (
    unfinishedDriver(places) ??
    new WitcherError(code, `the build command \`${command}\` ${ending}${details}`, advice, places)
  );
}
