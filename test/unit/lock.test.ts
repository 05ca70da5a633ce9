// One holder at a time, and none for ever.
import { spawnSync } from 'node:child_process';
import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { withBriefLock, withLock } from '../../engine/support/lock';
import { processTag } from '../../engine/support/processes';
import { temporaryFolder } from '../engine/support/project';

test('work under one lock never overlaps, and a failure releases it', async () => {
  const lock = join(temporaryFolder(), 'lock');
  const [log, onWaiting] = [[] as string[], vi.fn()];
  const work = async (): Promise<never> => {
    log.push('in');
    await sleep(30);
    log.push('out');
    throw new Error('failed');
  };
  await Promise.allSettled([1, 2, 3].map(() => withLock(lock, { onWaiting }, work)));
  expect(log.join(' ')).toBe('in out in out in out');
  expect(onWaiting).toHaveBeenCalledTimes(2);
});

const deadHolder = (): string => processTag().replace(/\d+$/, String(spawnSync('true').pid));

test.each([
  ['a process that has ended', (lock: string) => void mkdirSync(join(lock, deadHolder()), { recursive: true })],
  ['an earlier version', (lock: string) => symlinkSync(deadHolder(), lock)],
])('a lock left by %s is taken', async (_name, leave) => {
  const [long, brief] = ['long', 'brief'].map((name) => join(temporaryFolder(), name));
  const [work, onWaiting] = [vi.fn(), vi.fn()];
  [long, brief].forEach(leave);
  await withLock(long, { onWaiting }, work);
  withBriefLock(brief, work);
  expect([work.mock.calls.length, onWaiting.mock.calls.length]).toEqual([2, 0]);
});
