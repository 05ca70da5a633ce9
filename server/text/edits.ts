// Where the lines of a file as it was checked are in the file as it is now.
import { diffArrays } from 'diff';
import { Range } from 'vscode-languageserver';
import type { Location, Place, Span } from '../protocol';

/** Past this many changed lines the file counts as rewritten, and comparing on would only stall the server. */
const MAX_CHANGED_LINES = 1000;

export interface Followed {
  range: Range;
  /** The line is no more; `range` is where it used to be. */
  deleted: boolean;
}

/** Ignores indentation, and what an editor makes of bytes that are not UTF-8. */
function essence(line: string): string {
  return line.trim().replace(/[\u0080-\uffff]+/g, '\ufffd');
}

const indentation = (line: string): number => line.length - line.trimStart().length;

/** It compares whole texts rather than adding up edits, so undo, reloads and restarts need no special care. */
export class Edits {
  /** For each old line, its new number (from 0), or undefined if it was deleted. */
  private readonly lines: (number | undefined)[] = [];
  /** More than blank lines and indentation has changed. */
  readonly significant: boolean;

  constructor(
    private readonly before: string[],
    private readonly after: string[],
  ) {
    const [old, now] = [before.map(essence), after.map(essence)];
    this.significant = old.filter(Boolean).join('\n') !== now.filter(Boolean).join('\n');
    this.matchLines(old, now);
  }

  follow(place: Place | Location): Followed {
    const span = ('span' in place && place.span) || this.wordAt(place);
    const [first, last] = [span.startLine - 1, span.endLine - 1];
    const [start, end] = [this.lines[first], this.lines[last]];
    if (start === undefined) {
      const previous = this.lines.slice(0, first).findLast((line) => line !== undefined) ?? -1;
      return { range: this.wholeLine(Math.min(previous + 1, this.after.length - 1)), deleted: true };
    }

    const [startShift, endShift] = [this.shiftOf(first), this.shiftOf(last)];
    if (startShift !== undefined && endShift !== undefined && end !== undefined && start <= end) {
      const from = Math.max(0, span.startColumn - 1 + startShift);
      return { range: Range.create(start, from, end, Math.max(0, span.endColumn - 1 + endShift)), deleted: false };
    }
    const text = this.before[first].slice(span.startColumn - 1, first === last ? span.endColumn - 1 : undefined);
    const column = text ? this.after[start].indexOf(text) : -1;
    const range = column < 0 ? this.wholeLine(start) : Range.create(start, column, start, column + text.length);
    return { range, deleted: false };
  }

  /** The number (from 1) that a line of the editor (from 0) had, unless it is new. */
  originalLine(line: number): number | undefined {
    return this.lines.indexOf(line) + 1 || undefined;
  }

  private matchLines(old: string[], now: string[]): void {
    const changes = diffArrays(old, now, { maxEditLength: MAX_CHANGED_LINES });
    const hunks = [{ removed: [] as number[], added: [] as number[] }];
    let [from, to] = [0, 0];
    for (const change of changes ?? []) {
      if (!change.added && !change.removed) hunks.push({ removed: [], added: [] });
      const hunk = hunks[hunks.length - 1];
      for (let i = 0; i < change.count; i++) {
        if (change.added) hunk.added.push(to++);
        else if (change.removed) hunk.removed.push(from++);
        else this.lines[from++] = to++;
      }
    }

    // A line that left one place and appeared in another was moved, as when two stores are swapped.
    const unclaimed = new Set(hunks.flatMap((hunk) => hunk.added).filter((line) => now[line]));
    const claim = (line: number, candidates: Iterable<number>, fits: (candidate: number) => boolean): void => {
      if (this.lines[line] !== undefined || !old[line]) return;
      const found = [...candidates].find((candidate) => unclaimed.has(candidate) && fits(candidate));
      if (found !== undefined) unclaimed.delete((this.lines[line] = found));
    };
    for (const line of hunks.flatMap((hunk) => hunk.removed)) claim(line, unclaimed, (to) => now[to] === old[line]);
    // The rest were edited in place: first those that still start alike, then in order.
    for (const { removed, added } of hunks) {
      for (const line of removed) claim(line, added, (to) => now[to].split(' ')[0] === old[line].split(' ')[0]);
      for (const line of removed) claim(line, added, () => true);
    }
  }

  /** How far an unchanged line has moved to the right; undefined if its text changed. */
  private shiftOf(line: number): number | undefined {
    const moved = this.lines[line];
    if (moved === undefined || essence(this.before[line]) !== essence(this.after[moved])) return undefined;
    return indentation(this.after[moved]) - indentation(this.before[line]);
  }

  /** Compilers give a point, in bytes. */
  private wordAt({ line, column }: Place): Span {
    const text = this.before[line - 1] ?? '';
    const start = Buffer.from(text).toString('utf8', 0, Math.max(0, column - 1)).length;
    const word = /^("[^"]*"|\w+|.?)/u.exec(text.slice(start))?.[0] ?? '';
    return { startLine: line, startColumn: start + 1, endLine: line, endColumn: start + word.length + 1 };
  }

  private wholeLine(line: number): Range {
    const text = this.after[line] ?? '';
    return Range.create(line, Math.min(indentation(text), text.trimEnd().length), line, text.trimEnd().length);
  }
}
