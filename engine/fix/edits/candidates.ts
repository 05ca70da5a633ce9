// A bug -> the edits that may cure it, in the order in which to try them.
import type { Access, Bug } from '../../report/types';
import { isUnlogged } from '../../report/wording';
import { uniqueBy } from '../../support/collections';
import { stackOf, type Evidence } from '../evidence';
import { addBarriers } from './barriers';
import { makeCandidate, ownSite, sitesOf, type Candidate, type Code, type Insertion } from './candidate';
import { moveBarriers, moveLog, swapStores } from './moves';
import { Phrases } from './phrases';
import { RangeFinder } from './ranges';

type Facts = Pick<Evidence, 'model' | 'lostStores' | 'unloggedStores'>;

/** The state is wrong even in program order, and no transaction is under way that could mend it. */
export function isDesignFault(bug: Bug): boolean {
  return bug.kind === 'atomicity' && !isUnlogged(bug);
}

/** False if no edit will be tried. It needs only the report. */
export function mayHaveFix(bug: Bug): boolean {
  if (bug.restart) return false;
  return !isDesignFault(bug) || (bug.invariant?.rule ?? 'RA1') !== 'RA1';
}

/** The ways to log a store: at the store itself, and then in its callers, for a helper that also runs outside transactions. */
function logsFor(code: Code, store: Access): Insertion[] {
  return stackOf(store)
    .slice(0, 2)
    .flatMap((location) => {
      const site = ownSite(code, location);
      const node = site?.file.nodeAt(location);
      if (!site || !node) return [];
      const spot = { file: site.file, statement: site.statement, side: 'before' } as const;
      const phrases = new Phrases(code.vocabulary, spot);
      const ranges = new RangeFinder(site.file, 'before').of(node).slice(0, 2);
      // The length of a string before the store is not that after it.
      const whole = ranges.map((range) =>
        range.size.startsWith('strlen') ? { address: range.address, size: `sizeof(${range.address})` } : range,
      );
      return whole.flatMap((range) => phrases.logs(range).slice(0, 2)).map((line) => ({ spot, lines: [line] }));
    });
}

function addLogs(code: Code, stores: Access[]): Candidate[] {
  const choices = stores.map((store) => logsFor(code, store)).filter(({ length }) => length > 0);
  const moved = stores.slice(0, 1).flatMap((store) => moveLog(code, sitesOf(code, [store]), store.expression ?? ''));
  const added = Array.from({ length: Math.max(0, ...choices.map(({ length }) => length)) }).flatMap((_, choice) =>
    makeCandidate(
      { isLastResort: choice > 0 },
      choices.map((each) => each[Math.min(choice, each.length - 1)]),
    ),
  );
  return [...moved, ...added];
}

function allFor(code: Code, evidence: Facts, bug: Bug): Candidate[] {
  if (bug.restart) return [];
  if (isUnlogged(bug)) {
    const unlogged = evidence.unloggedStores(bug);
    return addLogs(code, unlogged.length > 0 ? unlogged : [...bug.persisted, ...bug.unpersisted].slice(0, 1));
  }
  if (isDesignFault(bug)) return swapStores(code, bug);
  const lost = evidence.lostStores(bug);
  if (lost.length === 0) return [];
  const overtaker = bug.persisted.length > 0 ? stackOf(bug.persisted[0]) : undefined;
  const loss = { code, lost, overtaker, hasOrderedFlush: evidence.model === 'x86' };
  // The stores of a merged bug may each need an edit of another kind, which the search then makes one by one.
  const losses = lost.length > 1 ? [loss, { ...loss, lost: lost.slice(0, 1) }] : [loss];
  return losses.flatMap((each, i) =>
    [...moveBarriers(each), ...addBarriers(each)].map((candidate) => {
      return i > 0 && candidate.fences > 0 ? { ...candidate, isLastResort: true } : candidate;
    }),
  );
}

export function candidatesFor(code: Code, evidence: Facts, bug: Bug): Candidate[] {
  const ordered = allFor(code, evidence, bug).sort(
    (a, b) =>
      Number(a.isLastResort) - Number(b.isLastResort) || (a.isLastResort ? 0 : a.fences - b.fences || a.size - b.size),
  );
  return uniqueBy(ordered, ({ texts }) => [...texts].join());
}
