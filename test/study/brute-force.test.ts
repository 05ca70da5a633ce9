// The brute force on hand-made programs, whose crash states and verdicts can be worked out on paper.
import { describe, expect, test } from 'vitest';
import { runWorkload } from './program/interpreter';
import type { FlushStyle, Place, Program, Subject, Table } from './program/ir';
import { abort, at, cached, fence, flush, not, op, operation, print, procedure } from './program/syntax';
import { set, spanOf, store, when, whilst, type Code } from './program/syntax';
import { bruteForce } from './truth/brute-force';
import { crashStates } from './truth/crash-states';

const OFFSETS = { data: 0, near: 8, flag: 64, other: 128 };
const table: Table = {
  name: 'record',
  offset: 0,
  stride: 192,
  length: 1,
  fields: Object.entries(OFFSETS).map(([name, offset]) => ({ name, offset, width: 4, length: 1 })),
};
const [data, near, flag, other] = Object.keys(OFFSETS).map((name) => at(table, 0, name));

const flushOf = (place: Place) => flush(spanOf(place));
const durable = (place: Place, value: Parameters<typeof store>[1]) => [store(place, value), flushOf(place), fence()];

/** Each procedure's code is given by its name, and the workload is a list of those names. */
function subject(code: Record<string, Code>, workload: string, flushStyle: FlushStyle = 'clwb'): Subject {
  const procedures = Object.fromEntries(
    Object.entries({ create: [], recover: [], ...code }).map(([name, body]) => [name, procedure([], body)]),
  );
  const program: Program = { tables: [table], caches: { kept: 1 }, procedures, flushStyle, buildStyle: 'O0' };
  return { program, workload: workload.split(' ').map((name) => operation(name)) };
}

describe('crash states', () => {
  /** Each state as the digits of `data`, `near` and `flag`. */
  function states(put: Code, style: FlushStyle, returned: boolean): string {
    const [step] = runWorkload(subject({ put }, 'put'));
    const wanted = [...crashStates(step, style)].filter((state) => state.returned || !returned);
    const digits = wanted.map(({ image }) => [data, near, flag].map(({ field }) => image[field.offset]).join(''));
    return [...new Set(digits)].sort().join(' ');
  }

  const [a, b, c] = [store(data, 1), store(near, 1), store(flag, 1)];
  test.each<[string, Code, FlushStyle, string, string]>([
    ['two lines persist in any order', [a, c], 'clwb', '000 001 100 101', '000 001 100 101'],
    ['one line keeps a prefix', [a, b, store(data, 2)], 'clwb', '000 100 110 210', '000 100 110 210'],
    ['a flush and a fence order two lines', [a, flushOf(data), fence(), c], 'clwb', '000 100 101', '100 101'],
    ['a flush alone orders nothing', [a, flushOf(data), c], 'libpmem', '000 001 100 101', '000 001 100 101'],
    ['a fence alone orders nothing', [a, fence(), c], 'clflush', '000 001 100 101', '000 001 100 101'],
    ['clflush needs no fence', [a, flushOf(data), c], 'clflush', '000 100 101', '100 101'],
    ['a flush takes its whole line', [a, b, flushOf(data), fence()], 'clwb', '000 100 110', '110'],
    ['a flush takes no later store', [a, flushOf(data), b, fence()], 'clflushopt', '000 100 110', '100 110'],
    [
      'a span ends with its line',
      [a, c, flush({ from: near, bytes: 56 }), fence()],
      'clwb',
      '000 001 100 101',
      '100 101',
    ],
    ['a span crosses lines', [a, c, flush({ from: near, bytes: 57 }), fence()], 'clwb', '000 001 100 101', '101'],
  ])('%s', (_, put, style, atAnyTime, afterReturn) => {
    expect(states(put, style, false)).toBe(atAnyTime);
    expect(states(put, style, true)).toBe(afterReturn);
  });
});

describe('verdicts', () => {
  const get = when(flag, print(data));
  const safe = [durable(data, 7), durable(flag, 1)];
  const unsafe = [store(data, 7), flushOf(data), durable(flag, 1)];
  const isTorn = op(flag, '&&', not(data));

  test.each<[string, Subject]>([
    ['data is fenced before its flag', subject({ put: safe, get }, 'put get')],
    ['data is flushed by clflush', subject({ put: unsafe, get }, 'put get', 'clflush')],
    [
      'data shares a line with its flag',
      subject({ put: [store(data, 7), durable(near, 1)], get: when(near, print(data)) }, 'put get'),
    ],
    ['nothing prints the damage', subject({ put: unsafe, get: print(flag) }, 'put get')],
    ['recovery mends the damage', subject({ put: unsafe, get, recover: when(isTorn, durable(flag, 0)) }, 'put get')],
  ])('passes if %s', (_, passing) => {
    const { failure, states } = bruteForce(passing);
    expect(failure).toBeUndefined();
    expect(states).toBeGreaterThan(2);
  });

  test.each<[string, Subject, number, string, string]>([
    ['a flag can persist first', subject({ put: unsafe, get }, 'put get'), 1, 'crash-in', 'the read-back'],
    ['the only read comes first', subject({ put: unsafe, get }, 'get put'), 2, 'crash-in', 'the read-back'],
    [
      'the damage is overwritten before it is read',
      subject({ put: unsafe, again: safe, get }, 'put again get'),
      1,
      'crash-in',
      'the read-back',
    ],
    [
      'an operation that has returned can be lost',
      subject({ put: [durable(data, 7), store(flag, 1), flushOf(flag)], get }, 'put get'),
      1,
      'crash-after',
      'the read-back',
    ],
    [
      'only a later change prints the damage',
      subject({ put: unsafe, take: [get, durable(flag, 0)] }, 'put take'),
      1,
      'crash-in',
      'the remaining operations',
    ],
    [
      'a read that repairs would hide the damage',
      subject(
        { put: unsafe, get: [when(isTorn, durable(flag, 0)), get], take: [get, durable(flag, 0)] },
        'get put take',
      ),
      2,
      'crash-in',
      'the remaining operations',
    ],
    [
      'each step fits a history but none fits them all',
      subject({ put: safe, get: print(data), take: [print(flag), durable(other, 1)] }, 'put take get'),
      1,
      'crash-in',
      'the remaining operations',
    ],
    [
      'only a second restart shows the damage',
      subject(
        {
          put: unsafe,
          recover: [when(other, durable(data, 9)), when(isTorn, [durable(data, 7), durable(other, 1)])],
          get,
        },
        'put get',
      ),
      1,
      'crash-in',
      'the second read-back',
    ],
    ['recovery aborts', subject({ put: unsafe, recover: when(isTorn, abort()) }, 'put'), 1, 'crash-in', 'an abort'],
    ['a read never ends', subject({ put: unsafe, get: whilst(isTorn) }, 'put get'), 1, 'crash-in', 'an endless loop'],
    [
      'data lives outside the pool',
      subject({ put: [safe, set(cached('kept'), 7)], get: print(cached('kept')) }, 'put get'),
      1,
      'clean-restart',
      'the read-back',
    ],
  ])('fails if %s', (_, failing, operation, stop, shownBy) => {
    expect(bruteForce(failing).failure).toEqual({ operation, stop, shownBy });
  });

  test('gives no verdict on an access that C does not define', () => {
    const outOfBounds = subject({ put: unsafe, get: print(at(table, isTorn, 'data')) }, 'put get');
    expect(() => bruteForce(outOfBounds)).toThrow('record[1] is out of bounds');
  });
});
