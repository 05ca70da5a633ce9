// Leaves operations out of a workload for as long as it still shows a bug.
import { groupBy } from '../support/collections';
import type { Line } from './wops';

/** A part of a workload, with the position in it of the line that is crashed. */
export interface Excerpt {
  lines: Line[];
  crashed: number | undefined;
}

/** Operations are named by their index among those of all lines, as they are written. */
export interface ShorteningRequest {
  lines: Line[];
  /** The line that is crashed. A crash in creation has none. */
  crashed: number | undefined;
  /** Sets of operations that may be enough, the smallest first. */
  /** The operation that showed the damage. */
  observer?: number;
  guesses: number[][];
  shows(excerpt: Excerpt): Promise<boolean>;
  /** It is told how many operations are left. */
  mayGoOn(operations: number): boolean;
}

export interface Shortening extends Excerpt {
  /** No one operation can be left out. */
  isLeast: boolean;
}

/** For each operation, the index of its line. */
export function lineIndexes(lines: Line[]): number[] {
  return lines.flatMap((line, index) => line.map(() => index));
}

/** Undefined if no guess shows the bug. */
export async function shorten(request: ShorteningRequest): Promise<Shortening | undefined> {
  const operations = request.lines.flat();
  const lineOf = lineIndexes(request.lines);
  const refuted = new Set<string>();
  let kept: number[] = [];
  let shortest: Excerpt | undefined;

  // What is left of a group stays one line, and a group of one is an ordinary operation.
  const keep = async (indexes: number[]): Promise<boolean> => {
    const groups = groupBy(indexes, (index) => lineOf[index]);
    const crashed = request.crashed === undefined ? undefined : [...groups.keys()].indexOf(request.crashed);
    if (indexes.length === 0 || crashed === -1 || refuted.has(indexes.join())) return false;
    const excerpt = { lines: [...groups.values()].map((group) => group.map((index) => operations[index])), crashed };
    if (!(await request.shows(excerpt))) return !refuted.add(indexes.join());
    kept = indexes;
    shortest = excerpt;
    return true;
  };

  for (const guess of request.guesses) if (await keep([...new Set(guess)].sort((a, b) => a - b))) break;
  // The crashed operation is in no run, or every run around it would be kept with it. The observer is spared until the
  // end: a read from before the crash could stand in for it, as a read-back, and would be harder to follow.
  let spared = request.observer;
  const isFree = (index: number): boolean =>
    index !== spared && (lineOf[index] !== request.crashed || request.lines[request.crashed].length > 1);
  for (let run = Math.ceil(kept.length / 2); run > 0;) {
    const before = kept.length;
    // From the end, since later operations rest on earlier ones.
    for (let end = kept.filter(isFree).length; end > 0; end -= run) {
      if (!request.mayGoOn(kept.length)) return shortest && { ...shortest, isLeast: false };
      const dropped = new Set(kept.filter(isFree).slice(Math.max(0, end - run), end));
      await keep(kept.filter((index) => !dropped.has(index)));
    }
    if (run > 1) run = Math.ceil(run / 2);
    else if (kept.length < before) continue;
    else if (spared === undefined) break;
    else spared = undefined;
  }
  return shortest && { ...shortest, isLeast: true };
}
