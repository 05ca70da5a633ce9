// The frames of a store's stack that tell one mistake from another.
import type { SourcePosition } from '../instrument/site-table';
import { uniqueBy } from '../support/collections';
import type { Step } from '../trace/steps';
import type { Locator } from './locator';
import type { Access } from './types';

const samePosition = (a: SourcePosition | undefined, b: SourcePosition | undefined): boolean =>
  a?.file === b?.file && a?.line === b?.line && a?.column === b?.column;

/** A store through a bare pointer is a helper's, such as `*word = value`: the mistake is then its caller's. */
export function loneDepth({ expression = '' }: Access): number {
  return /^\*?\s*\w+$/.test(expression) ? 2 : 1;
}

export function loneFrames(locator: Locator, store: Step): SourcePosition[] {
  return store.point.frames().slice(0, loneDepth(locator.step(store)));
}

/** How many of the outermost frames two stores have in common. The next is in the last function that runs both. */
export function sharedDepth(store: Step, partner: Step): number {
  const [frames, others] = [store.point.frames(), partner.point.frames()];
  // A call and the store of its result can have one position, and the function that holds them still runs both.
  const most = Math.min(frames.length, others.length) - 1;
  let shared = 0;
  while (shared < most && samePosition(frames.at(-1 - shared), others.at(-1 - shared))) shared++;
  return shared;
}

/** Those that `store` does not share with its partner, innermost first. The same two stores reached through different
 * callers are one mistake. */
export function ownFrames(locator: Locator, store: Step, partner: Step): SourcePosition[] {
  if (partner.point === store.point) return loneFrames(locator, store);
  const frames = store.point.frames();
  // Recursion must not make a new mistake of each depth.
  return uniqueBy(frames.slice(0, frames.length - sharedDepth(store, partner)), ({ file, line }) => `${line}:${file}`);
}

/** A window of wrong states belongs to the function that makes the whole change, whichever store of a callee opens it. */
export function windowFrames(locator: Locator, opener: Step, closer: Step): SourcePosition[] {
  if (opener.point === closer.point) return loneFrames(locator, opener);
  return opener.point.frames().reverse().splice(sharedDepth(opener, closer), 1);
}
