// One plain line on what a check tried and what it did not.
import { MAX_STATES } from '../crash/search';
import { count } from './findings-text';
import type { Search, TargetReport } from './types';
import { checkedNothing } from './unfinished';

const PLACES = ['operations', 'creation', 'recovery'] as const;
/** Beyond this a count of states is an estimate anyway. */
const MAX_EXACT = 1e6;

export function formatStates(states: number): string {
  if (states < MAX_EXACT) return states.toLocaleString('en-US');
  const [digits, exponent] = states.toExponential(0).split('e+');
  return states >= MAX_STATES ? 'over 10^299' : `${digits === '1' ? '' : `${digits} x `}10^${exponent}`;
}

function listed(items: readonly string[], joint: string): string {
  return items.length > 1 ? `${items.slice(0, -1).join(', ')} ${joint} ${items.at(-1)}` : items.join();
}

function whyNoImage({ warnings, shard }: TargetReport, { crashIn }: Search): string {
  if (warnings.some(({ kind }) => kind === 'crash-in')) return 'see the warning above';
  if (shard && shard.count > 1) return 'the other shards have them all';
  const stores = crashIn.length > 1 ? 'store' : 'stores';
  return `"crashIn" leaves out operations, and ${listed(crashIn, 'and')} ${stores} nothing that a crash could lose`;
}

function whatWasTried({ stats: { crashImages, feasibleStates = 0 } }: TargetReport, search: Search): string {
  const where = `a crash in ${listed(search.crashIn, 'or')} can leave`;
  if (crashImages >= feasibleStates && crashImages === search.restarts)
    return `tried ${count(crashImages, 'clean restart')}, and nothing else: no operation has a state between its before and its after`;
  if (crashImages >= feasibleStates) return `tried all ${count(crashImages, 'state')} that ${where}`;
  const isEstimate = search.sampledCrashPoints > 0 || search.thinnedImages > 0 || feasibleStates >= MAX_EXACT;
  const about = isEstimate && feasibleStates < MAX_STATES ? 'about' : 'the';
  return `tried ${crashImages.toLocaleString('en-US')} of ${about} ${formatStates(feasibleStates)} states that ${where}`;
}

function whatWasNot({ mode, complete, stats }: TargetReport, search: Search): string[] {
  const { crashIn, depth, crashPoints, sampledCrashPoints, thinnedImages, reads, nearestReads } = search;
  const isShort = stats.crashImages < (stats.feasibleStates ?? 0);
  const isQuick = mode === 'quick' && isShort;
  const elsewhere = PLACES.filter((place) => !crashIn.includes(place));
  const isExplained = isQuick || !complete || sampledCrashPoints > 0 || thinnedImages > 0;
  return [
    isQuick && 'more than a few of each kind (--mode full)',
    !isQuick &&
      sampledCrashPoints > 0 &&
      `every mix of lost lines at the ${sampledCrashPoints.toLocaleString('en-US')} of ${count(crashPoints, 'crash point')} with over ${count(depth, 'state')} (--depth)`,
    !isQuick && thinnedImages > 0 && `${count(thinnedImages, 'image')} that loops repeat`,
    isShort && !isExplained && 'some states of creation and recovery (--mode exhaustive)',
    !complete && 'what the warnings name',
    reads === 0 && 'a read-back, since no operation only reads',
    nearestReads !== undefined &&
      `all ${count(reads, 'read')} after every crash (most got the nearest ${nearestReads})`,
    elsewhere.length > 0 && `crashes in ${listed(elsewhere, 'or')} ("crashIn")`,
    'other workloads',
  ].flatMap((part) => part || []);
}

/** Undefined for a report that does not say, and for one whose warning says why nothing was checked. */
export function describeSearch(target: TargetReport): string | undefined {
  const { search, stats } = target;
  if (!search || checkedNothing(target)) return undefined;
  if (stats.crashImages === 0) return `no crash image was tried: ${whyNoImage(target, search)}`;
  return `${whatWasTried(target, search)}; not tried: ${whatWasNot(target, search).join('; ')}`;
}
