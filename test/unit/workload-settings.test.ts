// Generated workloads with string keys, ranges, skew, order and the user's own operations.
import { describe, expect, test } from 'vitest';
import { loadConfig } from '../../engine/config/load';
import { configJsonSchema } from '../../engine/config/schema';
import { workload } from '../../engine/config/workload-schema';
import { digest } from '../../engine/support/files';
import { generate as generateWorkload } from '../../engine/workload/generate';
import { formatOperation } from '../../engine/workload/wops';
import { configFor, temporaryFolder, writeFiles } from '../engine/support/project';
import { refusalOf } from '../engine/support/refusal';

const generate = (count: number, settings: object, seed = 1) =>
  generateWorkload(count, seed, workload.parse(settings)).lines.flat();
const lines = (count: number, settings: object) => generate(count, settings).map(formatOperation);
const newKeys = (count: number, keys: object) =>
  generate(count, { keys, custom: { add: { args: ['new-key'] } } }).map(([, key]) => key);

test.each([
  [2000, 1, {}, '679231c92d23'],
  [500, 0, { mix: { insert: 1, scan: 1, delete: 3 } }, 'a94b094caf4d'],
  [300, 22, { mix: { insert: 1 } }, '27ec9505dda7'],
])('%i operations of seed %i with %j never change', (count, seed, settings, expected) => {
  expect(digest(generate(count, settings, seed))).toBe(expected);
});

describe('keys and values', () => {
  test.each([
    [{ min: -1, max: 2 }, ['-1', '0', '1', '2']],
    [{ min: '18446744073709551614', max: '18446744073709551615' }, ['18446744073709551614', '18446744073709551615']],
    [{ type: 'string', alphabet: 'ab', minLength: 0, maxLength: 2 }, ['', 'a', 'aa', 'ab', 'b', 'ba', 'bb']],
    [{ type: 'string', alphabet: 'xy', prefix: 'u:', maxLength: 3 }, ['u:x', 'u:y']],
    [{ type: 'choice', of: ['red', 7] }, ['7', 'red']],
  ])('%j gives all of %j and nothing else', (words, all) => {
    const inserts = generate(300, { keys: words, values: words, mix: { insert: 1 } }).slice(0, 300);
    expect([...new Set(inserts.map(([, key]) => key))].sort()).toEqual(all);
    expect([...new Set(inserts.map(([, , value]) => value))].sort()).toEqual(all);
  });

  test.each([
    [{ min: 5, order: 'ascending' }, ['5', '6', '7']],
    [{ max: 9, order: 'descending' }, ['9', '8', '7']],
    [{ type: 'string', order: 'ascending' }, ['aaaaaaaa', 'aaaaaaab']],
    [{ type: 'string', minLength: 400, order: 'descending' }, ['z'.repeat(400), `${'z'.repeat(399)}y`]],
    [{ type: 'string', alphabet: 'ba', minLength: 1, maxLength: 2, order: 'ascending' }, 'a aa ab b ba bb'.split(' ')],
    [{ type: 'string', alphabet: 'ba', minLength: 1, maxLength: 2, order: 'descending' }, 'bb ba b ab aa a'.split(' ')],
  ])('%j comes in order', (keys, expected) => {
    expect(newKeys(expected.length, keys)).toEqual(expected);
  });

  test.each([
    [{ type: 'string', minLength: 16 }, (key: string) => key.slice(0, 8)],
    [{ max: '18446744073709551615' }, (key: string) => BigInt(key) >> 32n],
  ])('keys of %j share their first half only if asked to', (keys, firstHalf) => {
    const halves = (sharedPrefixes: number) => new Set(newKeys(400, { ...keys, sharedPrefixes }).map(firstHalf)).size;
    expect(halves(0)).toBe(400);
    expect(halves(1)).toBeLessThan(260);
  });

  test('shared prefixes still reach every key of a small range', () => {
    expect(newKeys(3, { min: 7, max: 9, sharedPrefixes: 1 }).sort()).toEqual(['7', '8', '9']);
  });

  test.each([
    [0, 0.1],
    [1, Math.log(11) / Math.log(101)],
    [2, (1 - 1 / 11) / (1 - 1 / 101)],
  ])('with a skew of %d, the oldest tenth of the keys gets its share', (skew, share) => {
    const custom = { add: { weight: 0, atStart: 100, args: ['new-key'] }, get: { args: ['existing-key'] } };
    const reads = generate(4100, { keys: { skew, order: 'ascending' }, custom }).slice(100);
    expect(Math.abs(reads.filter(([, key]) => Number(key) <= 10).length / 4000 - share)).toBeLessThan(0.025);
  });

  test('without duplicates, no key is inserted twice', () => {
    const keys = generate(2000, { keys: { duplicates: false, max: 1000 } }).flatMap(([name, key]) =>
      name === 'insert' ? [key] : [],
    );
    expect(keys.length).toBeGreaterThan(400);
    expect(new Set(keys).size).toBe(keys.length);
  });
});

describe("the user's own operations", () => {
  test('a queue follows its weights and is drained at the end', () => {
    const all = lines(2000, { custom: { push: { weight: 3, args: ['value'] }, pop: { atEnd: 5 } } });
    expect(all.filter((line) => !/^(push [1-9]\d*|pop)$/.test(line))).toEqual([]);
    expect(Math.abs(all.filter((line) => line === 'pop').length - 505)).toBeLessThan(50);
    expect(all.slice(2000)).toEqual(Array(5).fill('pop'));
  });

  test('a bank opens its accounts, moves money between two of them, and reads each', () => {
    const custom = {
      open: { weight: 0, atStart: 2, args: ['new-key', { min: 9, max: 9 }] },
      move: { args: ['existing-key', 'existing-key'] },
      balance: { weight: 0, args: ['existing-key'], atEnd: 'each-key' },
    };
    const all = lines(50, { keys: { type: 'choice', of: ['al', 'bo b'], order: 'ascending' }, custom });
    expect(all.slice(0, 2)).toEqual(['open al 9', 'open "bo b" 9']);
    expect(new Set(all.slice(2, 50))).toEqual(new Set(['move al "bo b"', 'move "bo b" al']));
    expect(all.slice(50)).toEqual(['balance al', 'balance "bo b"']);
  });

  test('an array allocates only free slots, and uses and frees only allocated ones', () => {
    const custom = {
      alloc: { args: ['new-key'] },
      set: { args: ['existing-key', 'value'] },
      free: { args: ['removed-key'], atEnd: 'each-key' },
    };
    const allocated = new Set<string>();
    for (const [name, slot] of generate(500, { keys: { min: 0, max: 3 }, custom })) {
      expect(allocated.has(slot), `${name} ${slot}`).toBe(name !== 'alloc');
      if (name === 'alloc') allocated.add(slot);
      if (name === 'free') allocated.delete(slot);
    }
    expect(allocated.size).toBe(0);
  });

  test('the order in which they are listed does not matter', () => {
    expect(lines(20, { custom: { pop: {}, push: {} } })).toEqual(lines(20, { custom: { push: {}, pop: {} } }));
  });

  test('they join the operations of a mix', () => {
    const names = generate(100, { mix: { insert: 1 }, custom: { count: {} } }).map(([name]) => name);
    expect(new Set(names.slice(0, 100))).toEqual(new Set(['insert', 'count']));
    expect(new Set(names.slice(100))).toEqual(new Set(['query']));
  });

  test.each([
    ['operation 1 (`get`): too few keys', { custom: { get: { args: ['existing-key'] } } }],
    ['operation 3 (`add`): every key is in the store', { keys: { max: 2 }, custom: { add: { args: ['new-key'] } } }],
  ])('refuses %s', (message, settings) => {
    expect(refusalOf(() => generate(5, settings))).toContain(message);
  });
});

test.each([
  [{ key: {} }, 'unknown setting "key"; the nearest is "keys"'],
  [{ keys: { type: 'string', maxlength: 4 } }, 'unknown setting "maxlength"; the nearest is "maxLength"'],
  [{ custom: { a: { wieght: 1 } } }, 'unknown setting "wieght"; the nearest is "weight"'],
  [{ custom: { a: { args: [{ mni: 1 }] } } }, 'unknown setting "mni"; the nearest is "min"'],
  [{ custom: { a: { args: ['newKey'] } } }, 'unknown argument "newKey"; the nearest is "new-key"'],
  [{ custom: { a: { args: ['string'] } } }, 'write this argument as { "type": "string" }'],
  [{ custom: { a: { args: [{ type: 'text' }] } } }, '"type": expected one of "integer"|"string"|"choice"'],
  [{ custom: { a: { args: [7] } } }, 'expected one of "key", "new-key"'],
  [{ custom: { a: { args: [{ type: 'choice' }] } } }, 'a choice needs "of"'],
  [{ custom: { a: { atEnd: 'each-key' } } }, '"each-key" needs a "key"'],
  [{ custom: { a: { weight: 0 } } }, 'needs at least one operation with a weight above 0'],
  [{ mix: { insert: 1 }, custom: { insert: {} } }, 'is in "mix" too'],
  [{ keys: { maxLength: 4 } }, 'keys.maxLength": needs "type": "string"'],
  [{ keys: { min: 5, max: 4 } }, '"min" (5) is above "max" (4)'],
  [{ keys: { max: 2 ** 64 } }, 'write one beyond 2^53 in quotes'],
  [{ keys: { max: '1e9' } }, 'expected a whole number'],
  [{ keys: { max: 1.5 } }, 'expected a whole number'],
  [{ keys: { order: 'ascending', sharedPrefixes: 1 } }, 'applies only to integers and strings in random order'],
  [{ values: { type: 'string', prefix: 'abc', maxLength: 2 } }, 'is less than "minLength" or the length of "prefix"'],
])('the mistake in %j is named', (settings, message) => {
  const folder = temporaryFolder();
  writeFiles(folder, { 'a.c': '', 'witcher.json': configFor({ sources: ['a.c'], workload: settings }) });
  expect(refusalOf(() => loadConfig(folder))).toContain(message);
});

test("the editor's schema describes every workload setting", () => {
  const undescribed: string[] = [];
  const seen: string[] = [];
  const schema = JSON.parse(JSON.stringify(configJsonSchema()));
  JSON.stringify(schema.properties.targets.additionalProperties.properties.workload, (name, value) => {
    for (const [setting, node] of name === 'properties' ? Object.entries<object>(value) : []) {
      ('description' in node ? seen : undescribed).push(setting);
    }
    return value;
  });
  expect(undescribed).toEqual([]);
  expect(seen).toEqual(expect.arrayContaining(['skew', 'atEnd', 'of']));
});
