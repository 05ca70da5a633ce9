// Tells a flush that is too short, or has no fence, from one that is missing: to its author, the code seems to follow
// the usual advice.
import { LineSet } from '../trace/line-set';
import type { Step } from '../trace/steps';

/** Whether the steps before `end` flush some cache lines of the store at `index`, and not all. */
export function isFlushedInPart(steps: Step[], index: number, end = steps.length): boolean {
  const store = steps[index];
  if (store.kind !== 'store' || store.inLibrary) return false;
  const dirty = new LineSet();
  for (const { offset, size } of store.writes) dirty.add(offset, size);
  let flushed = false;
  for (const step of steps.slice(index + 1, end)) {
    if (step.kind === 'flush' && dirty.remove(step.offset, step.size)) flushed = true;
  }
  return flushed && store.writes.some(({ offset, size }) => dirty.remove(offset, size));
}

/** The flush that leaves all of the store at `index` flushed, if no fence of its thread follows it before `end`. */
export function unfencedFlush(steps: Step[], index: number, end: number): Step | undefined {
  const store = steps[index];
  if (store.kind !== 'store' || store.inLibrary) return undefined;
  const dirty = new LineSet();
  for (const { offset, size } of store.writes) dirty.add(offset, size);
  const later = steps.slice(index + 1, end).filter(({ thread }) => thread === store.thread);
  let last = -1;
  for (const [i, step] of later.entries()) if (step.kind === 'flush' && dirty.remove(step.offset, step.size)) last = i;
  if (last < 0 || store.writes.some(({ offset, size }) => dirty.remove(offset, size))) return undefined;
  // Where a locked instruction counts as a fence, the store would not have been lost.
  const isFenced = later.slice(last).some(({ kind, instruction }) => kind === 'fence' && instruction !== 'locked');
  return isFenced ? undefined : later[last];
}
