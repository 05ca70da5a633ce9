import { expect, test } from 'vitest';
import { keepBusy, slotsFor } from '../../engine/support/slots';

const turn = () => new Promise(setImmediate);

test('a lone task goes ahead of a waiting list, whose results keep their order', async () => {
  const slots = slotsFor(1);
  const started: string[] = [];
  const task = async (name: string) => {
    started.push(name);
    await turn();
    return name.toUpperCase();
  };
  const results = await Promise.all([slots.map(['a', 'b', 'c'], task), slots.map(['lone'], task)]);
  expect(started).toEqual(['a', 'lone', 'b', 'c']);
  expect(results).toEqual([['A', 'B', 'C'], ['LONE']]);
});

test('keepBusy fills every job and no more, and takes up work that a task has made', async () => {
  let [waiting, running, most, ended] = [1, 0, 0, 0];
  const task = async () => {
    most = Math.max(most, ++running);
    await turn();
    if (ended++ === 0) waiting = 7;
    running--;
  };
  await keepBusy(3, () => (waiting > 0 ? (waiting--, task()) : undefined));
  expect({ most, ended, running }).toEqual({ most: 3, ended: 8, running: 0 });
});

test('after a failure, keepBusy starts nothing and throws once the other tasks have ended', async () => {
  const events: string[] = [];
  const tasks = [
    () => Promise.reject(new Error('first')),
    async () => {
      await turn();
      events.push('slow one ended');
      throw new Error('second');
    },
    async () => {
      events.push('third started');
      await turn();
    },
  ];
  await expect(keepBusy(2, () => tasks.shift()?.())).rejects.toThrow('first');
  expect(events).toEqual(['slow one ended']);
});
