// Candidates that add the flush or the fence which a lost store lacks.
import type { Node } from 'web-tree-sitter';
import { ancestry, holds, isLoop, siblingsOf } from '../../source/code-file';
import { uniqueBy } from '../../support/collections';
import { stackOf, type LostStore, type Stack } from '../evidence';
import { inOneBlock, makeCandidate, meet, ownSite, sitesOf } from './candidate';
import type { Candidate, Code, Insertion, Site } from './candidate';
import { after, before, flushTargets, gather, spotsAfter, type Target } from './flush-targets';
import type { Spot } from './layout';
import { Phrases, type Phrasing } from './phrases';

/** A bug in which stores are lost: after another store has persisted, or else after the return. */
export interface Loss {
  code: Code;
  lost: LostStore[];
  overtaker: Stack | undefined;
  /** Whether `clflush` completes with no fence. */
  hasOrderedFlush: boolean;
}

const MAX_FENCE_SPOTS = 6;
const MAX_PHRASINGS = 4;
/** A helper of such a name promises a flush and a fence, so what it lacks belongs inside it. */
const PROMISES_BOTH = /persist|durable|sync/i;

/** The last of the flushes that follow a statement with no fence between, or else the statement. */
function lastOfFlushes(code: Code, site: Site): Site {
  const siblings = siblingsOf(site.statement);
  const next = siblings.at(siblings.findIndex((each) => each.equals(site.statement)) + 1);
  const effects = next && next.startIndex > site.statement.startIndex && code.vocabulary.effectsOf(site.file, next);
  return effects && effects.flushes && !effects.fences ? lastOfFlushes(code, { ...site, statement: next }) : site;
}

/** Where a fence may follow a flush: past the flushes beside it, and outside loops that need none in each turn. */
function spotsAfterFlush({ code, overtaker }: Loss, flush: Site[]): Spot[] {
  const later = sitesOf(code, overtaker);
  const holdsOvertaker = ({ file, statement }: Site): boolean =>
    later.some((site) => site.file === file && holds(statement, site.statement));
  const frames = uniqueBy(flush, ({ location }) => location).map((own) => {
    const around = flush.filter(({ location }) => location === own.location);
    const isOnlyFlushes = (site: Site): boolean => code.vocabulary.effectsOf(site.file, site.statement) !== undefined;
    const hoisted = around.findLast((site) => (isLoop(site.statement) || isOnlyFlushes(site)) && !holdsOvertaker(site));
    return { own, hoisted };
  });
  const spots = frames
    .filter(({ own }) => !holdsOvertaker(own))
    .flatMap(({ own, hoisted }) => (hoisted ? [hoisted, own] : [own]))
    .map((site) => lastOfFlushes(code, site));
  return spots.flatMap(spotsAfter);
}

function functionAround(statement: Node): string {
  const declarator = ancestry(statement).at(-1)?.parent?.childForFieldName('declarator');
  return /(\w+)\s*\(/.exec(declarator?.text ?? '')?.[1] ?? '';
}

/** Any other helper that ends with no fence may be meant to. */
export function mayAddFenceTo({ vocabulary }: Code, statement: Node): boolean {
  const name = functionAround(statement);
  return !vocabulary.named(name) || PROMISES_BOTH.test(name);
}

function fenceAt(code: Code, spot: Spot, variant = 0): Insertion | undefined {
  const phrasing = new Phrases(code.vocabulary, spot).fences().at(variant);
  return phrasing && { spot, lines: phrasing.lines() };
}

function beforeOvertaker({ code, lost, overtaker }: Loss): Spot[] {
  const later = sitesOf(code, overtaker);
  const met = meet(later, sitesOf(code, stackOf(lost[0].store)));
  return [...(met ? [met[0]] : []), ...later.slice(0, 1)].map(before);
}

/** The stores are flushed in time, and nothing completes the flush. */
function addFence(loss: Loss): Candidate[] {
  const { code, lost } = loss;
  const flush = sitesOf(code, lost[lost.length - 1].facts?.flush ?? stackOf(lost[0].store));
  const all = spotsAfterFlush(loss, flush).slice(0, MAX_FENCE_SPOTS);
  const inHelpers = all.filter((spot) => code.vocabulary.named(functionAround(spot.statement)));
  const promised = inHelpers.filter((spot) => mayAddFenceTo(code, spot.statement)).slice(0, 1);
  const outside = all.filter((spot) => !inHelpers.includes(spot));
  const spots = [...promised, ...outside.slice(0, 1), ...beforeOvertaker(loss), ...outside.slice(1, 3)];
  return [0, 1].flatMap((variant) =>
    spots.flatMap((spot) => {
      const fence = fenceAt(code, spot, variant);
      const isLastResort = variant > 0 || (!promised.includes(spot) && lacksOwnFence(code, spot));
      return fence ? makeCandidate({ fences: 1, isLastResort }, [fence]) : [];
    }),
  );
}

/** A compiler's builtin would be the only fence to be had there, and the program's own helper has one. */
function lacksOwnFence({ vocabulary }: Code, spot: Spot): boolean {
  const phrases = new Phrases(vocabulary, spot);
  const isBuiltin = phrases.fences().at(0)?.helper.name.startsWith('__') ?? true;
  return isBuiltin && phrases.flushes().some(({ helper, isForeign }) => helper.fences && !isForeign);
}

/** A helper that takes an address and only fences has lost its flush. */
function addFlushToHelper({ code, lost }: Loss): Candidate[] {
  const [site] = sitesOf(code, lost[0].facts?.fenceInTime);
  const helper = site && code.vocabulary.named(functionAround(site.statement));
  if (!helper?.definition || helper.flushes || helper.address === undefined) return [];
  const { parameters } = helper.definition;
  const nameAt = (position: number): string => /\w+$/.exec(parameters[position])?.[0] ?? '';
  const size = helper.size === undefined ? undefined : nameAt(helper.size);
  const range = { address: nameAt(helper.address), size: size ?? '1' };
  const flushes = new Phrases(code.vocabulary, before(site)).flushes().filter((each) => !each.helper.fences);
  return flushes
    .slice(0, 2)
    .flatMap((flush) =>
      makeCandidate({ size: 0 }, [{ spot: before(site), lines: flush.lines(range, size ? 'all' : 'first') }]),
    );
}

function flushesWith(code: Code, targets: Target[], like: Phrasing): Insertion[] | undefined {
  const sample = like.lines().join();
  const insertions = gather(targets).map((target) => {
    const all = new Phrases(code.vocabulary, target.spot).flushes().filter(({ helper }) => helper === like.helper);
    const phrasing = all.find((each) => each.lines().join() === sample) ?? all.at(0);
    const { spot, range, coverage } = like.helper.size === undefined ? target : { ...target, ...target.whole };
    return phrasing && { spot, lines: phrasing.lines(range, coverage) };
  });
  return insertions.every((each) => each !== undefined) ? insertions : undefined;
}

function addFlushes(loss: Loss, unflushed: LostStore[]): Candidate[] {
  const { code } = loss;
  const choices = unflushed
    .map((lost) => flushTargets(code, lost, loss.overtaker))
    .filter((targets) => targets.length > 0);
  const hasFence = unflushed.every(({ facts }) => !facts || facts.fenceInTime);
  return Array.from({ length: Math.max(0, ...choices.map(({ length }) => length)) }).flatMap((_, choice) => {
    const targets = choices.map((each) => each[Math.min(choice, each.length - 1)]);
    const phrasings = new Phrases(code.vocabulary, targets[0].spot).flushes();
    const hasOwn = phrasings.some(({ isForeign }) => !isForeign);
    return phrasings.slice(0, choice === 0 ? MAX_PHRASINGS : 1).flatMap((phrasing, rank) => {
      const flushes = flushesWith(code, targets, phrasing);
      if (!flushes) return [];
      const { helper } = phrasing;
      const isLastResort = choice > 0 || (hasOwn ? phrasing.isForeign : rank > 0);
      const calls = new Set(flushes.flatMap(({ lines }) => lines.filter((line) => line.endsWith(';')))).size;
      const fences = helper.fences ? calls : 0;
      const isEnough = helper.fences || hasFence || (helper.isOrdered && loss.hasOrderedFlush);
      const last = flushes[flushes.length - 1].spot;
      const spots = [...hoistedFence(loss, last), last, ...(flushes.length > 1 ? beforeOvertaker(loss) : [])];
      // A helper may fence only when an argument tells it to.
      const fenced = spots.flatMap((spot) => {
        const fence = fenceAt(code, spot);
        const traits = { fences: fences + 1, isLastResort: isLastResort || helper.fences };
        return fence ? makeCandidate(traits, [...flushes, fence]) : [];
      });
      return [...(isEnough ? makeCandidate({ fences, isLastResort }, flushes) : []), ...fenced];
    });
  });
}

/** Flushes in a loop share one fence after it. */
function hoistedFence({ code, overtaker }: Loss, { file, statement }: Spot): Spot[] {
  const later = sitesOf(code, overtaker).filter((site) => site.file === file);
  const loop = ancestry(statement).findLast(
    (node) => isLoop(node) && !later.some((site) => holds(node, site.statement)),
  );
  const leaves = loop?.descendantsOfType(['return_statement', 'goto_statement']).length;
  return loop && !leaves ? [{ file, statement: loop, side: 'after' }] : [];
}

/** The flushes of the last lines of stores, beside the flushes of their first lines. */
export function tailFlushes({ code, lost }: Loss): Insertion[] {
  return lost.flatMap((store) => {
    const target = store.facts?.lacksTail ? flushTargets(code, store, undefined).at(0) : undefined;
    if (!target) return [];
    const own = ownSite(code, store.store);
    const first = sitesOf(code, store.facts?.flush).find((site) => own && inOneBlock(site, own));
    const spot = first ? after(lastOfFlushes(code, first)) : target.spot;
    const phrasing = new Phrases(code.vocabulary, spot).flushes().find(({ helper }) => !helper.fences);
    return phrasing ? { spot, lines: phrasing.lines(target.range, target.coverage) } : [];
  });
}

export function addBarriers(loss: Loss): Candidate[] {
  const { lost } = loss;
  const unflushed = lost.filter(({ facts }) => !facts?.isFlushedInTime);
  const needsOnlyFence = unflushed.every(({ facts }) => !facts);
  const lacksOnlyTails = unflushed.every(({ facts }) => facts?.lacksTail && facts.fenceInTime);
  // A first line that is flushed too late needs the new flush as much as the last does.
  const whole = (unflushed.length > 0 ? unflushed : lost).map((each) => {
    return each.facts && !lacksOnlyTails ? { ...each, facts: { ...each.facts, lacksTail: false } } : each;
  });
  const again = addFlushes(loss, whole).filter(({ fences }) => unflushed.length > 0 || fences > 0);
  const reader = lost[0].seenBy?.flush;
  const inReader = spotsAfterFlush(loss, sitesOf(loss.code, reader)).flatMap((spot) => fenceAt(loss.code, spot) ?? []);
  return [
    ...inReader.slice(0, 2).flatMap((fence) => makeCandidate({ fences: 1 }, [fence])),
    ...(needsOnlyFence ? addFence(loss) : addFlushToHelper(loss)),
    ...(unflushed.length > 0 && lacksOnlyTails ? makeCandidate({}, tailFlushes(loss)) : []),
    ...again,
  ];
}
