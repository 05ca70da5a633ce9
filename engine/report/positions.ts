// Keys that are the same for every inlined copy and template instance of a position in the sources.
import type { SourcePosition } from '../instrument/site-table';
import { compareText } from '../support/collections';
import type { Place } from '../support/location';

export const lineOf = ({ file, line }: SourcePosition): string => `${line}:${file}`;
export const placeOf = (position: SourcePosition): string => `${position.column}:${lineOf(position)}`;
export const functionOf = ({ file, functionLine }: SourcePosition): string => `${functionLine}:${file}`;

/** Code that the optimiser merged from several lines is on none of them. */
export const isMerged = ({ line, column, functionLine }: SourcePosition): boolean =>
  column === 0 && line === functionLine;

export function byLocation({ location: a }: { location: Place }, { location: b }: { location: Place }): number {
  return compareText(a.file, b.file) || a.line - b.line || a.column - b.column;
}
