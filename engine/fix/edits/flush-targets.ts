// What to flush for a lost store, and where the words for it hold.
import type { Node } from 'web-tree-sitter';
import { ancestry, holds, siblingsOf } from '../../source/code-file';
import { field } from '../../source/expressions';
import { uniqueBy } from '../../support/collections';
import { LINE_SIZE } from '../../trace/format';
import { stackOf, type LostStore, type Stack } from '../evidence';
import { ownSite, sitesOf, type Code, type Site } from './candidate';
import { sizeOf, type Spot } from './layout';
import type { Coverage } from './phrases';
import { operand, RangeFinder, type Range } from './ranges';

export interface Target {
  spot: Spot;
  range: Range;
  coverage: Coverage;
  /** The whole object, which a flush that takes a size covers in one call. */
  whole?: Pick<Target, 'spot' | 'range'>;
}

const MAX_FRAMES = 3;
const MAX_TARGETS = 5;

export const after = ({ file, statement }: Site): Spot => ({ file, statement, side: 'after' });
export const before = ({ file, statement }: Site): Spot => ({ file, statement, side: 'before' });

/** A store in a condition, as a compare-and-swap is, gets its flush in the branch that follows success. */
export function spotsAfter(site: Site): Spot[] {
  const { file, statement } = site;
  if (/^(return|throw)_statement$/.test(statement.type)) return [];
  const branch = statement.type === 'if_statement' ? field(statement, 'consequence') : undefined;
  if (!branch) return [after(site)];
  const inside: Spot = { file, statement: branch, side: branch.type === 'compound_statement' ? 'inside' : 'before' };
  const isNegated = /^\(\s*!|==\s*(false|0)\s*\)$/.test(field(statement, 'condition')?.text ?? '');
  return isNegated ? [after(site), inside] : [inside, after(site)];
}

function coverageOf({ facts }: LostStore, range: Range, isOwn: boolean): Coverage {
  if (!isOwn || (facts?.size ?? 0) > LINE_SIZE || (range.isVariable && facts?.maySpanLines)) return 'all';
  if (facts?.lacksTail) return 'last';
  return facts?.maySpanLines || (!facts && !range.object) ? 'both' : 'first';
}

/** A caller's location is that of its whole assignment or declaration when what it calls is a constructor. */
function constructionIn(node: Node): Node | undefined {
  return node.type === 'call_expression' ? undefined : node.descendantsOfType('new_expression').at(0);
}

/** The program may persist the whole object elsewhere, as in `persist(entry, sizeof *entry)`. */
function sizeUsedFor({ vocabulary }: Code, { file }: Site, pointer: string): string | undefined {
  const isWhole = new RegExp(String.raw`^sizeof[ (]+\*${pointer}\)?$`);
  return vocabulary.uses
    .flatMap(({ helper: { flushes, address, size }, args, ...use }) => {
      const fits = flushes && address !== undefined && size !== undefined && use.file === file.path;
      return fits && args[address] === pointer ? args[size] : [];
    })
    .find((size) => isWhole.test(size));
}

/** An object that the function has just allocated is flushed whole, after the last store that fills it. */
function wholeObject(code: Code, site: Site, range: Range, later: Site[]): Target['whole'] {
  const [, pointer] = /^(\w+)->/.exec(range.object ?? range.address) ?? [];
  if (!pointer) return undefined;
  const { file, statement } = site;
  const above = file.code.slice(ancestry(statement).at(-1)?.startIndex, statement.startIndex);
  const isNew = new RegExp(String.raw`\b${pointer}\s*=[^;]*((alloc|create|new)\w*\s*\(|\bnew\b)`, 'i').test(above);
  const size = sizeUsedFor(code, site, pointer) ?? (isNew ? sizeOf(file, `*${pointer}`) : undefined);
  if (!size) return undefined;
  const fills = new RegExp(String.raw`^(\w*(cpy|set)\(&?)?${pointer}->`);
  const following = siblingsOf(statement).filter(({ startIndex }) => startIndex > statement.startIndex);
  const end = following.findIndex(
    (each) =>
      !fills.test(file.textOf(each)) || later.some((other) => other.file === file && holds(each, other.statement)),
  );
  const last = following.slice(0, end < 0 ? undefined : end).at(-1) ?? statement;
  return { spot: after({ ...site, statement: last }), range: { address: pointer, size, object: `*${pointer}` } };
}

/** What a constructor wrote is flushed by whoever made the object. */
function constructedObject(code: Code, callers: Stack, later: Site[]): Target['whole'] {
  return callers.flatMap((location) => {
    const site = ownSite(code, location);
    const node = site?.file.nodeAt(location);
    const made = node && constructionIn(node);
    if (!site || !made || later.some(({ statement }) => statement.equals(site.statement))) return [];
    const [range, spot] = [new RangeFinder(site.file, 'after').of(made).at(0), spotsAfter(site).at(0)];
    return range && spot ? { spot, range } : [];
  })[0];
}

/** The likeliest first: at the store itself, and then in its callers. */
export function flushTargets(code: Code, lost: LostStore, overtaker: Stack | undefined): Target[] {
  const stack = stackOf(lost.store).slice(0, MAX_FRAMES);
  const later = sitesOf(code, overtaker);
  const targets = stack.flatMap((location, depth): Target[] => {
    const site = ownSite(code, location);
    const node = site?.file.nodeAt(location);
    if (!site || !node) return [];
    const finder = new RangeFinder(site.file, 'after');
    const made = depth > 0 ? constructionIn(node) : undefined;
    const ranges = [...(depth > 0 ? finder.resultOf(node) : []), ...finder.of(made ?? node)];
    return ranges.flatMap((range, i) =>
      spotsAfter(site).flatMap((spot) => {
        const target = { spot, range, coverage: coverageOf(lost, range, depth + i === 0) };
        if (depth + i > 0) return target;
        const whole = constructedObject(code, stack.slice(1, 2), later) ?? wholeObject(code, site, range, later);
        // C++ does not turn a pointer to something const or volatile into `void *` unasked.
        const cast = { ...target, range: { ...range, address: `(void *)${operand(range.address)}` } };
        return [...(whole ? [{ ...target, whole }] : []), target, ...(site.file.grammar === 'cpp' ? [cast] : [])];
      }),
    );
  });
  const keyOf = ({ spot, range, whole }: Target): string =>
    `${spot.statement.id} ${spot.side} ${range.address} ${!whole}`;
  return uniqueBy(targets, keyOf).slice(0, MAX_TARGETS);
}

/** Neighbouring stores are flushed together, after the last of them. */
export function gather(targets: Target[]): Target[] {
  const ordered = targets.toSorted((a, b) => a.spot.statement.startIndex - b.spot.statement.startIndex);
  const follows = (spot: Spot, other: Spot): boolean =>
    spot.side === 'after' && other.side === 'after' && !!spot.statement.nextNamedSibling?.equals(other.statement);
  const lastOf = (spot: Spot): Spot => {
    const following = ordered.find((other) => follows(spot, other.spot));
    return following ? lastOf(following.spot) : spot;
  };
  return ordered.map((target) => ({ ...target, spot: lastOf(target.spot) }));
}
