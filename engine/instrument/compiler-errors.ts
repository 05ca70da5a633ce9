// The compiler's and the linker's complaints -> errors that name the place and the cure.
import { WitcherError, type PlacedMessage } from '../support/errors';
import { displayPath } from '../support/files';

const MAX_SHOWN = 20;

function excerpt(stderr: string): string {
  const lines = stderr.split('\n').filter((line) => line && !line.includes('linker command failed'));
  return lines.slice(0, MAX_SHOWN).join('\n');
}

function refuseFullDisk(stderr: string): void {
  if (stderr.includes('No space left on device')) {
    throw new WitcherError('machine', 'the disk is full', 'Free some space and check again.');
  }
}

export function compileError(directory: string, source: string, stderr: string): WitcherError {
  refuseFullDisk(stderr);
  const places = [...stderr.matchAll(/^(.+?):(\d+):(\d+): (?:fatal )?error: (.*)$/gm)].map(
    ([, file, line, column, message]): PlacedMessage => ({
      place: { file: displayPath(directory, file), line: Number(line), column: Number(column) },
      message,
    }),
  );
  const header = /'(libpmem\w*)\.h' file not found/.exec(stderr)?.[1];
  const feature = /(?:needs|requires) target feature '?(\w+)/.exec(stderr)?.[1];
  let advice = 'Correct the source, or "compileFlags" in witcher.json.';
  if (header) advice = `Install PMDK (on Debian or Ubuntu: sudo apt-get install ${header}-dev).`;
  else if (feature) advice = `Add "-m${feature}" to "compileFlags" in witcher.json.`;
  const details = places.length > 0 ? '' : `:\n${excerpt(stderr)}`;
  const message = `${displayPath(directory, source)} does not compile${details}`;
  return new WitcherError('compile-error', message, advice, places.slice(0, MAX_SHOWN));
}

export function linkError(stderr: string): WitcherError {
  refuseFullDisk(stderr);
  const library = /undefined (?:reference to|symbol:) `?(pmem(?:obj|2|blk|log)?)_/.exec(stderr)?.[1];
  let advice = 'Add the missing file to "sources", or the missing library to "linkFlags", in witcher.json.';
  if (/undefined.*witcher_(?:open|apply)/.test(stderr)) {
    advice = 'Add a driver to "sources": a file that includes <witcher.h> and defines witcher_open and witcher_apply.';
  } else if (/(?:multiple definition of|duplicate symbol:) `?main\b/.test(stderr)) {
    advice = 'Witcher supplies main: leave the file that defines yours out of "sources".';
  } else if (library) advice = `Add "-l${library}" to "linkFlags" in witcher.json.`;
  const withoutObjectPaths = excerpt(stderr).replace(/(?:\/[^/:\n]+)+\/([^/:\n]+)-[\da-f]{12}\.o/g, '$1');
  return new WitcherError('link-error', `the program does not link:\n${withoutObjectPaths}`, advice);
}
