// Candidates that move a store, a flush or a fence within its block. They add no fence.
import type { Node } from 'web-tree-sitter';
import type { Bug } from '../../report/types';
import { siblingsOf } from '../../source/code-file';
import { stackOf } from '../evidence';
import { mayAddFenceTo, tailFlushes, type Loss } from './barriers';
import { inOneBlock, listOf, makeCandidate, meet, quote, sitesOf } from './candidate';
import type { Candidate, Code, Insertion, Risk, Site } from './candidate';
import { move, type Spot } from './layout';
import type { Effects } from './vocabulary';

/** Over more statements than this, the names in a moved one may no longer mean the same. */
const MAX_DISTANCE = 8;

/** The statements of a site's block. */
class Block {
  readonly statements: Node[];

  constructor(
    private readonly code: Code,
    private readonly site: Site,
  ) {
    this.statements = siblingsOf(site.statement);
  }

  /** -1 if none of the sites is in it. */
  indexOf(sites: Site[]): number {
    const own = sites.find((site) => inOneBlock(site, this.site));
    return this.statements.findIndex((statement) => own?.statement.equals(statement));
  }

  effects(index: number): Effects | undefined {
    const statement = this.statements[index] as Node | undefined;
    return statement && this.code.vocabulary.effectsOf(this.site.file, statement);
  }

  isSimple(index: number): boolean {
    return this.statements[index]?.type === 'expression_statement';
  }

  text(index: number): string {
    return this.site.file.textOf(this.statements[index]);
  }

  /** Moves statements `first` to `last` to one side of statement `to`. */
  move(first: number, last: number, side: Spot['side'], to: number, risk: Risk, more: Insertion[] = []): Candidate[] {
    if (Math.abs(to - first) > MAX_DISTANCE + last - first) return [];
    const moved = this.statements.slice(first, last + 1);
    const spot = { file: this.site.file, statement: this.statements[to], side };
    const name = (index: number): string => quote(this.text(index).replace(/\s*\{.*/, ' ...'));
    const title = `Move ${listOf(moved.map((_, i) => name(first + i)))} ${side} ${name(to)}`;
    return makeCandidate({ title, risk, size: 0 }, more, { spot, replacements: move(moved, spot) });
  }
}

const range = (first: number, end: number): number[] => Array.from({ length: end - first }, (_, i) => first + i);

/** `a[i].flag = 0` and `a[j].flag = 1` are alike. */
const shapeOf = (statement: string): string => statement.replace(/\[[^[\]]*\]/g, '').replace(/\s*[-+|&^]?=.*/, '');

/** The overtaking store goes behind the fence that completes the lost ones. It crosses only flushes and fences. */
function storeBehindBarrier(loss: Loss): Candidate[] {
  const { code, lost, overtaker } = loss;
  if (!lost.every(({ facts }) => facts?.fence)) return [];
  const met = meet(sitesOf(code, overtaker), sitesOf(code, lost[0].facts?.fence));
  if (!met) return [];
  const block = new Block(code, met[0]);
  const store = block.indexOf([met[0]]);
  const fence = Math.max(...lost.map(({ facts }) => block.indexOf(sitesOf(code, facts?.fence))));
  const lastLost = Math.max(...lost.map((each) => block.indexOf(sitesOf(code, stackOf(each.store)))));
  if (fence <= store || lastLost >= store || !block.isSimple(store)) return [];

  let [first, last] = [store, store];
  while (last + 1 < fence && block.isSimple(last + 1) && !block.effects(last + 1)) last++;
  while (first - 1 > lastLost && shapeOf(block.text(first - 1)) === shapeOf(block.text(store))) first--;
  if (!range(last + 1, fence + 1).every((index) => block.effects(index))) return [];
  if (!lost.some(({ facts }) => facts?.isOvertakerFlushedLater)) return [];
  return block.move(first, last, 'after', fence, 'persistence', tailFlushes(loss));
}

/** A flush or a fence that comes after the overtaking store goes before it. */
function barrierBeforeStore({ code, lost, overtaker }: Loss): Candidate[] {
  const [{ facts }] = lost;
  const later = sitesOf(code, overtaker);
  const met = meet(later, sitesOf(code, facts?.fence));
  if (!facts || !met) return [];
  const block = new Block(code, met[0]);
  const [store, flush, fence] = [later, sitesOf(code, facts.flush), [met[1]]].map((sites) => block.indexOf(sites));
  if (fence <= store || !block.effects(fence)) return [];
  if (flush <= store) {
    // A fence that the overtaking store needs must stay.
    const isSpare = facts.isOvertakerFlushedLater || range(store, fence).every((i) => !block.effects(i)?.flushes);
    return isSpare && !block.effects(fence)?.flushes ? block.move(fence, fence, 'before', store, 'persistence') : [];
  }
  if (!block.effects(flush) || (facts.isFlushShared && !facts.isOvertakerFlushedLater)) return [];
  const inTime = block.indexOf(sitesOf(code, facts.fenceInTime));
  if (inTime >= 0 && inTime < store && flush !== fence)
    return block.move(flush, flush, 'before', inTime, 'persistence');
  return fence - flush <= 1 ? block.move(flush, fence, 'before', store, 'persistence') : [];
}

/** A fence that comes just before the flush goes after it. */
function fenceAfterFlush({ code, lost }: Loss): Candidate[] {
  const [{ facts }] = lost;
  const met = meet(sitesOf(code, facts?.flush), sitesOf(code, facts?.fenceInTime));
  if (!met || !mayAddFenceTo(code, met[0].statement)) return [];
  const block = new Block(code, met[0]);
  const [flush, fence] = met.map((site) => block.indexOf([site]));
  const isOnlyFence = block.effects(fence)?.flushes === false;
  const crossesOnlyFlushes = fence < flush && range(fence, flush + 1).every((index) => block.effects(index));
  return isOnlyFence && crossesOnlyFlushes ? block.move(fence, fence, 'after', flush, 'persistence') : [];
}

/** A flush that comes just before the store goes after it. */
function flushAfterStore({ code, lost }: Loss): Candidate[] {
  const [{ store, facts }] = lost;
  const met = meet(sitesOf(code, stackOf(store)), sitesOf(code, facts?.earlyFlush));
  if (!met || facts?.isFlushedInTime) return [];
  const block = new Block(code, met[0]);
  const [own, flush] = met.map((site) => block.indexOf([site]));
  if (flush >= own || !range(flush, own).every((index) => block.effects(index))) return [];
  return block.move(flush, own - 1, 'after', own, 'persistence');
}

/** The flush and the fence go up to the store, past whatever lets another thread see it, such as an unlock. */
function barrierUpToStore({ code, lost }: Loss): Candidate[] {
  const [{ store, facts }] = lost;
  const met = meet(sitesOf(code, stackOf(store)), sitesOf(code, facts?.fence));
  if (!met) return [];
  const block = new Block(code, met[0]);
  const [own, fence] = met.map((site) => block.indexOf([site]));
  let first = fence + 1;
  while (first - 1 > own && block.effects(first - 1)) first--;
  const past = range(own + 1, Math.max(own + 1, first))
    .reverse()
    .slice(0, 2);
  return first > fence ? [] : past.flatMap((to) => block.move(first, fence, 'before', to, 'persistence'));
}

export function moveBarriers(loss: Loss): Candidate[] {
  if (loss.lost[0].seenBy) return barrierUpToStore(loss);
  return [fenceAfterFlush, storeBehindBarrier, barrierBeforeStore, flushAfterStore].flatMap((make) => make(loss));
}

/**
 * A guardian that is set before what it guards is wrong in program order, and goes behind it. Two guardians are wrong in
 * either order, though a short workload may not show it, so only an ordering rule allows this.
 */
export function swapStores(code: Code, { persisted, unpersisted, invariant }: Bug): Candidate[] {
  if (!invariant || invariant.rule === 'RA1' || persisted.length === 0 || unpersisted.length === 0) return [];
  const met = meet(sitesOf(code, stackOf(persisted[0])), sitesOf(code, stackOf(unpersisted[0])));
  if (!met) return [];
  const block = new Block(code, met[0]);
  const [opener, closer] = met.map((site) => block.indexOf([site]));
  if (opener >= closer || !range(opener, closer + 1).every((index) => block.isSimple(index))) return [];
  if (shapeOf(block.text(opener)) === shapeOf(block.text(closer))) return [];
  const withBarriers = (store: number): number => (block.effects(store + 1) ? withBarriers(store + 1) : store);
  const ends = new Set([withBarriers(closer), closer]);
  return [...ends].flatMap((end) => block.move(opener, withBarriers(opener), 'after', end, 'any'));
}

/** A log that comes after the store goes before it. */
export function moveLog(code: Code, sites: Site[], expression: string): Candidate[] {
  const [root, ...members] = expression.replace(/\bD_R[OW]\b/g, '').match(/\w+/g) ?? [];
  const mayCover = (log: string): boolean => {
    const [, member] = /_FIELD\w*\(.*?,\s*(\w+)/.exec(log) ?? [];
    return log.split(/\W+/).includes(root ?? '') && (!member || members.includes(member));
  };
  return sites.slice(0, 3).flatMap((site) => {
    const block = new Block(code, site);
    const store = block.indexOf([site]);
    const log = range(store + 1, block.statements.length).find((index) => {
      return block.effects(index)?.logs && mayCover(block.text(index));
    });
    return log === undefined ? [] : block.move(log, log, 'before', store, 'none');
  });
}
