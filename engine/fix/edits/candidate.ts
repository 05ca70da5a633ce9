// An edit that may cure a bug, and what its makers know of the program.
import type { Node } from 'web-tree-sitter';
import type { CodeFile } from '../../source/code-file';
import { getOrCreate } from '../../support/collections';
import type { Location } from '../../support/location';
import type { Stack } from '../evidence';
import { applyReplacements, insert, type Replacement, type Spot } from './layout';
import type { Vocabulary } from './vocabulary';

export interface Code {
  vocabulary: Vocabulary;
  /** Undefined for a file that may not be edited. */
  fileOf(location: Pick<Location, 'file'>): CodeFile | undefined;
}

/**
 * What an edit can break. An added flush or fence only takes crash states away. A moved one may leave another store
 * unpersisted. Stores in a new order can go wrong in any way.
 */
export type Risk = 'none' | 'persistence' | 'any';

export interface Candidate {
  title: string;
  /** The line at which it is shown. */
  file: string;
  line: number;
  /** The new text of each file that it changes. */
  texts: Map<string, string>;
  fences: number;
  /** How many statements it adds. Of two edits with as many fences, the shorter is tried first. */
  size: number;
  risk: Risk;
  /** It is tried after the others, whatever its fences: it is a guess, or is not in the program's own words. */
  isLastResort: boolean;
}

export interface Insertion {
  spot: Spot;
  lines: string[];
}

/** A frame of a stack, as a statement in a file that may be edited. */
export interface Site {
  file: CodeFile;
  location: Location;
  statement: Node;
}

/** For each frame, innermost first, its own statement and then those around it. */
export function sitesOf(code: Code, stack: Stack | undefined): Site[] {
  return (stack ?? []).flatMap((location) => {
    const file = code.fileOf(location);
    return file?.statementsAt(location).map((statement) => ({ file, location, statement })) ?? [];
  });
}

export function ownSite(code: Code, location: Location): Site | undefined {
  return sitesOf(code, [location]).at(0);
}

export function inOneBlock(one: Site, other: Site): boolean {
  const [a, b] = [one.statement.parent, other.statement.parent];
  return one.file === other.file && a !== null && b !== null && a.equals(b) && a.type !== 'if_statement';
}

/** The innermost two statements of one block, the one holding `first` and the other `second`. */
export function meet(first: Site[], second: Site[]): [Site, Site] | undefined {
  for (const one of first) {
    const other = second.find((each) => inOneBlock(one, each) && !each.statement.equals(one.statement));
    if (other) return [one, other];
  }
  return undefined;
}

export const quote = (text: string): string => `\`${text.trim().replace(/;$/, '')}\``;

export function listOf(items: string[]): string {
  if (items.length > 3) return `${items.slice(0, 2).join(', ')} and ${items.length - 2} more statements`;
  return items.length > 1 ? `${items.slice(0, -1).join(', ')} and ${items[items.length - 1]}` : items[0];
}

/** Insertions at one spot are laid out together, in their order. */
export function makeCandidate(
  traits: Partial<Pick<Candidate, 'title' | 'fences' | 'size' | 'risk' | 'isLastResort'>>,
  insertions: Insertion[],
  moved?: { spot: Spot; replacements: Replacement[] },
): Candidate[] {
  const bySpot = new Map<string, Insertion>();
  for (const { spot, lines } of insertions) {
    const key = `${spot.file.path} ${spot.statement.id} ${spot.side}`;
    const known = getOrCreate(bySpot, key, () => ({ spot, lines: [] }));
    if (!lines.every((line) => known.lines.includes(line))) known.lines.push(...lines);
  }
  const byFile = new Map<CodeFile, Replacement[]>();
  for (const { spot, lines } of bySpot.values()) getOrCreate(byFile, spot.file, () => []).push(...insert(spot, lines));
  if (moved) getOrCreate(byFile, moved.spot.file, () => []).push(...moved.replacements);

  const texts = new Map<string, string>();
  for (const [file, replacements] of byFile) {
    const text = applyReplacements(file.source.text, replacements);
    if (text === undefined) return [];
    texts.set(file.path, text);
  }
  const spot = moved?.spot ?? insertions.at(0)?.spot;
  if (!spot) return [];
  const added = [...bySpot.values()].flatMap(({ lines }) => lines.filter((line) => line.endsWith(';')).map(quote));
  const { title: action, ...rest } = traits;
  const title = [action, added.length > 0 && `${action ? 'add' : 'Add'} ${listOf(added)}`]
    .filter(Boolean)
    .join(', and ');
  const line = spot.statement.startPosition.row + 1;
  return [
    {
      title,
      file: spot.file.path,
      line,
      texts,
      fences: 0,
      size: added.length,
      risk: 'none',
      isLastResort: false,
      ...rest,
    },
  ];
}
