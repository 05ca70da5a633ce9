// Sites and stacks -> places in the user's sources, in the source's own words.
import type { SourcePosition } from '../instrument/site-table';
import type { SourceDescription, SourceIndex } from '../source/source-index';
import { getOrCreate } from '../support/collections';
import { displayPath } from '../support/files';
import type { Location } from '../support/location';
import type { Point } from '../trace/program';
import type { Step } from '../trace/steps';
import type { Access } from './types';

const MAX_CALLERS = 16;
const UNKNOWN: SourcePosition = { file: '<unknown>', line: 1, column: 1, function: '', functionLine: 1 };

export type Role = 'load' | 'store' | 'call';

/** For a point at which a program stood, whatever it did there. */
export const roleOf = ({ site: { kind } }: Point): Role => (kind === 'load' || kind === 'store' ? kind : 'call');

/** What the sources said at each position. Kept with a result, it still holds after they are edited. */
export type Descriptions = Record<string, SourceDescription | null>;

export class Locator {
  private readonly accesses = {
    load: new Map<Point, Access>(),
    store: new Map<Point, Access>(),
    call: new Map<Point, Access>(),
  };

  constructor(
    private readonly directory: string,
    private readonly sources: SourceIndex,
    readonly descriptions: Descriptions = {},
  ) {}

  locate(position: SourcePosition, role: Role): Location {
    const { file, line, column } = position;
    const key = `${role}:${line}:${column}:${file}`;
    if (!(key in this.descriptions)) this.descriptions[key] = this.sources.describe(file, line, column, role) ?? null;
    const place = { file: displayPath(this.directory, file), line, column: Math.max(1, column) };
    return { ...place, function: position.function, ...this.descriptions[key] };
  }

  access(point: Point, role: Role): Access {
    return getOrCreate(this.accesses[role], point, () => {
      const [innermost = UNKNOWN, ...callers] = point.frames();
      return {
        ...this.locate(innermost, role),
        callers: callers.slice(0, MAX_CALLERS).map((caller) => this.locate(caller, 'call')),
      };
    });
  }

  step({ kind, point, inLibrary }: Step): Access {
    const access = this.access(point, kind === 'store' ? 'store' : 'call');
    return inLibrary && point.site.callee ? { ...access, library: point.site.callee } : access;
  }

  /** Names a place without its line number: by its function, its text, and which such line of the function it is. */
  fingerprint({ file, line, function: name, functionLine }: SourcePosition): unknown[] {
    const textAt = (number: number): string =>
      (this.sources.lineText(file, number) ?? '').replace(/\/\/.*|\/\*.*?\*\/|\s+/g, '');
    const text = textAt(line);
    let twins = 0;
    for (let earlier = functionLine; earlier < line; earlier++) twins += Number(textAt(earlier) === text);
    return [displayPath(this.directory, file), name, text, twins];
  }
}

/** "`slot->key`", or what stands for it when the source has no name for the memory. */
export function nameOf(access: Access, noun: 'store' | 'value' = 'store'): string {
  if (access.expression) return `\`${access.expression}\``;
  return access.library ? `a ${noun} inside \`${access.library}\`` : `the ${noun} on line ${access.line}`;
}
