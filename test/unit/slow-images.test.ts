// Which of the images that ran long are waited for.
import { expect, test } from 'vitest';
import { SlowImages } from '../../engine/check/slow-images';
import type { ImageKind } from '../../engine/crash/plan';

/** Each kind has 100 slow images. Gives how many of each were waited for. */
function waitFor(hanging: boolean[]) {
  const kinds = hanging.map(() => ({}) as ImageKind);
  const slow = new SlowImages<{ kind: ImageKind }>();
  for (const kind of kinds) for (let i = 0; i < 100; i++) slow.add({ kind });
  const waited = kinds.map(() => 0);
  for (let round; (round = slow.nextRound()).length > 0;) {
    for (const item of round) {
      waited[kinds.indexOf(item.kind)]++;
      slow.note(item, hanging[kinds.indexOf(item.kind)] ? 'hang' : undefined);
    }
  }
  return { waited, givenUp: slow.givenUp };
}

test('a kind that keeps hanging is given up, and one that is only slow never is', () => {
  expect(waitFor([true, false, true])).toEqual({ waited: [4, 100, 4], givenUp: 192 });
});

test('every kind gets a first image before any hangs twice, and in the end the waiting stops', () => {
  const { waited, givenUp } = waitFor(new Array<boolean>(20).fill(true));
  expect(Math.min(...waited)).toBe(1);
  expect(Math.max(...waited)).toBe(2);
  expect(givenUp).toBe(2000 - waited.reduce((sum, each) => sum + each));
});
