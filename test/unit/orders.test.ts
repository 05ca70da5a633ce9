// The oracles of a crash in a group.
import { expect, test } from 'vitest';
import { ordersAt } from '../../engine/crash/orders';

/** Each operation is the number of steps before it began, and the index of its return. They are named a, b, c and d. */
function orders(crashPoint: number, ...spans: [beganAt: number, returnedAt: number][]): string[] {
  const path = { id: 0, stores: [] };
  const members = spans.map(([beganAt, returnedAt], i) => ({ operation: i, thread: i, beganAt, returnedAt, path }));
  return ordersAt({ members }, crashPoint).map((order) => order.map(({ operation }) => 'abcd'[operation]).join(''));
}

test('two operations in flight have 5 oracles', () => {
  expect(orders(4, [0, 8], [1, 9]).sort()).toEqual(['', 'a', 'ab', 'b', 'ba']);
});

test('four in flight have 65', () => {
  const all = orders(5, [0, 10], [1, 11], [2, 12], [3, 13]);
  expect(all).toHaveLength(65);
  expect(new Set(all).size).toBe(65);
  expect(all.filter((order) => new Set(order).size < order.length)).toEqual([]);
});

test('an operation that has returned is in every oracle, from the step after its return', () => {
  expect(orders(3, [0, 9], [1, 3])).toHaveLength(5);
  expect(orders(4, [0, 9], [1, 3]).sort()).toEqual(['ab', 'b', 'ba']);
});

test('one that has not begun is in none', () => {
  expect(orders(2, [0, 3], [4, 9]).sort()).toEqual(['', 'a']);
});

test('one that returned before another began comes before it', () => {
  expect(orders(6, [0, 3], [4, 9]).sort()).toEqual(['a', 'ab']);
  expect(orders(6, [0, 3], [4, 9], [2, 8]).sort()).toEqual(['a', 'ab', 'abc', 'ac', 'acb', 'ca', 'cab']);
});
