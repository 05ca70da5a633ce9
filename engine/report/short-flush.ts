// Tells a flush that is too short from one that is missing: to its author, the code seems to follow the usual advice.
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
