// Draws a short workload for a design. Most shapes leave damage unread by the operations that follow it.
import { runWorkload } from '../program/interpreter';
import type { Operation, Program } from '../program/ir';
import type { Design } from './kit';
import type { Random } from './random';

export const MAX_CHANGES = 7;

const SHAPES = ['mixed', 'reads-last', 'reads-first', 'overwritten'] as const;

export function drawWorkload(random: Random, program: Program, design: Design): Operation[] {
  const shape = random.pick(SHAPES);
  const count = random.between(3, MAX_CHANGES);
  const changes: Operation[] = [];
  let key = 0;
  while (changes.length < count) {
    if (shape !== 'overwritten' || random.chance(0.25)) key = random.between(0, design.keys - 1);
    const change = random.pick(design.changes(key, random.chance(0.08) ? 0 : random.between(1, 99)));
    // One that changes nothing could join the read-back, and write there.
    const { before, after } = runWorkload({ program, workload: [...changes, change] }).at(-1)!;
    if (!after.equals(before)) changes.push(change);
  }
  // With one read alone, most damage shows only through what later changes print or carry to it.
  const reads = random.chance(0.2) ? [random.pick(design.reads)] : design.reads;
  if (shape === 'reads-first') return [...reads, ...changes];
  const between = () => (shape === 'mixed' && random.chance(0.6) ? [random.pick(reads)] : []);
  return [...changes.flatMap((change) => [change, ...between()]), ...reads];
}
