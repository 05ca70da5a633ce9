// Workloads: the .wops format, its files, and the generator.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { loadConfig } from '../../engine/config/load';
import type { Mix } from '../../engine/config/workload-schema';
import { generate as generateWorkload } from '../../engine/workload/generate';
import { formatLine, formatOperation, MAX_LINE_LENGTH, parseWops } from '../../engine/workload/wops';
import { loadWorkload, type Workload } from '../../engine/workload/workload';
import { configFor, temporaryFolder, writeFiles } from '../engine/support/project';
import { refusalOf } from '../engine/support/refusal';

const generateLines = (...args: Parameters<typeof generateWorkload>) => generateWorkload(...args).lines;
const generateOperations = (...args: Parameters<typeof generateLines>) => generateLines(...args).flat();

describe('the .wops format', () => {
  test.each([
    [
      'insert 17 4021\nquery 17',
      [
        ['insert', '17', '4021'],
        ['query', '17'],
      ],
    ],
    ['a\r\nb\rc\n', [['a'], ['b'], ['c']]],
    ['\n \t put \t x\u00a0y \n\n', [['put', 'x', 'y']]],
    ['# a "comment || \nget 1# another', [['get', '1']]],
    ['put "two words" "" "#" "||"', [['put', 'two words', '', '#', '||']]],
    [String.raw`put "a\n\t\"\\"`, [['put', 'a\n\t"\\']]],
    [String.raw`put 5" a|b c\n`, [['put', '5"', 'a|b', String.raw`c\n`]]],
  ])('%j', (text, operations) => {
    expect(parseWops(text, 'w.wops')).toEqual(operations.map((operation) => [operation]));
  });

  test('`||` joins operations, with or without spaces', () => {
    expect(parseWops('a 1||b || c "||"\nd', 'w.wops')).toEqual([[['a', '1'], ['b'], ['c', '||']], [['d']]]);
  });

  test.each([
    ['2:5: the quotation is not closed', 'get 1\nput "open'],
    ['1:8: the quotation is not closed', 'put é "open\\"'],
    ['3:6: `||` needs an operation after it', '\r\n\r\nget 1|| # get 2'],
    ['1:6: `||` needs an operation before it', 'a || || b'],
    ['1:17: at most 6 operations', 'a||b||c||d||e||f||g'],
    ['1:4: a zero byte', 'get\0'],
    ['1:1: the line is longer than 1 MiB', 'x'.repeat(MAX_LINE_LENGTH + 1)],
  ])('refuses at %s', (message, text) => {
    expect(refusalOf(() => parseWops(text, 'w.wops'))).toContain(`\nw.wops:${message}`);
  });

  test('any words survive being written and read', () => {
    const character = fc.constantFrom(...'an1 \t\r\n"\\#|é\u00a0\u2028😀'.split(/(?:)/u));
    const operation = fc.array(fc.string({ unit: character, maxLength: 6 }), { minLength: 1, maxLength: 4 });
    const line = fc.array(operation, { minLength: 1, maxLength: 3 });
    const roundTrip = fc.property(fc.array(line, { maxLength: 4 }), (lines) => {
      expect(parseWops(lines.map(formatLine).join('\n'), 'w.wops')).toEqual(lines);
    });
    fc.assert(roundTrip, { seed: 1, numRuns: 1000 });
  });
});

describe('loading', () => {
  function load(workload: object, file?: string | Buffer, overrides = {}): Workload {
    const folder = temporaryFolder();
    writeFiles(folder, { 'a.c': '', 'witcher.json': configFor({ sources: ['a.c'], workload }) });
    if (file !== undefined) writeFileSync(join(folder, 'w.wops'), file);
    return loadWorkload(loadConfig(folder).targets[0], overrides);
  }
  const FILE = { file: 'w.wops' };

  test.each([
    ['a byte-order mark', '\ufeffput é'],
    ['UTF-16', Buffer.from('\ufeffput é', 'utf16le')],
    ['big-endian UTF-16', Buffer.from('\ufeffput é', 'utf16le').swap16()],
    ['Latin-1', Buffer.from('put é', 'latin1')],
    ['a comment in a code page', Buffer.concat([Buffer.from('put é'), Buffer.from(' # café', 'latin1')])],
  ])('reads a file with %s', (_name, file) => {
    expect(load(FILE, file).operations).toEqual([['put', 'é']]);
  });

  test.each([
    ['w.wops:2:5: this word is not UTF-8', Buffer.from('get 1\nput \xea\xeb\xfe\xf7', 'latin1')],
    ['w.wops holds no operation', '# nothing\n'],
    ['cannot read the workload w.wops (ENOENT)', undefined],
  ])('refuses with "%s"', (message, file) => {
    expect(refusalOf(() => load(FILE, file))).toContain(message);
  });

  test('--operations keeps the start of a file', () => {
    expect(load(FILE, 'a\nb\nc', { operations: 2 })).toMatchObject({ operations: [['a'], ['b']], size: 2 });
    expect(load(FILE, 'a\nb || c || d', { operations: 3 }).lines).toEqual([[['a']], [['b'], ['c']]]);
  });

  test('options win over settings', () => {
    const mix = { insert: 1 };
    expect(load({ operations: 9, seed: 9, mix }, undefined, { operations: 5, seed: 0 })).toMatchObject({
      seed: 0,
      operations: generateOperations(5, 0, { mix }),
      size: 5,
    });
  });
});

describe('the generator', () => {
  const COUNT = 4000;
  const MIX: Mix = { insert: 2, update: 1, delete: 1, query: 4 };
  const all = generateOperations(COUNT, 1, { mix: MIX });
  const generated = all.slice(0, COUNT);

  test('gives the same operations for the same seed only', () => {
    expect(generateOperations(COUNT, 1, { mix: MIX })).toEqual(all);
    expect(generateOperations(COUNT, 2, { mix: MIX })).not.toEqual(all);
  });

  test('gives a shorter workload the start of a longer one', () => {
    expect(generateOperations(50, 1, { mix: MIX }).slice(0, 50)).toEqual(generated.slice(0, 50));
  });

  test.each<[Mix, Record<string, number>]>([
    [MIX, { insert: 0.25, update: 0.125, delete: 0.125, query: 0.5 }],
    [
      { insert: 0.3, scan: 0.1, delete: 0 },
      { insert: 0.75, scan: 0.25 },
    ],
  ])('follows the mix %j', (mix, shares) => {
    const names = generateOperations(COUNT, 1, { mix })
      .slice(0, COUNT)
      .map(([name]) => name);
    expect(new Set(names)).toEqual(new Set(Object.keys(shares)));
    for (const [name, share] of Object.entries(shares)) {
      expect(Math.abs(names.filter((each) => each === name).length / COUNT - share), name).toBeLessThan(0.025);
    }
  });

  test.each([2, 4])('with %i threads, makes groups whose keys mostly collide', (threads) => {
    const lines = generateLines(COUNT, 1, { threads });
    const groups = lines.filter((line) => line.length === threads);
    expect(groups.length).toBeGreaterThan(COUNT / threads / 2);
    expect(lines.flat().filter(([name]) => name !== 'query').length).toBeLessThan(COUNT);
    const colliding = groups.filter(([first, second]) => first[1] === second[1]);
    expect(colliding.length / groups.length).toBeGreaterThan(0.7);
  });

  test('gives a key that must be new or present to one operation of a group only', () => {
    const custom = { add: { args: ['new-key' as const], weight: 3 }, take: { args: ['removed-key' as const] } };
    const keys = generateLines(400, 1, { threads: 4, custom }).map((line) => line.map(([, key]) => key));
    expect(keys.filter((line) => new Set(line).size < line.length)).toEqual([]);
  });

  test('writes keys and values from 1 to 2^31-1', () => {
    const shape = /^((insert|update) [1-9]\d* |(delete|query) )[1-9]\d*$/;
    expect(all.map(formatOperation).filter((line) => !shape.test(line))).toEqual([]);
    expect(Math.max(...all.flatMap((words) => words.slice(1).map(Number)))).toBeLessThan(2 ** 31);
  });

  test('tries each operation on present, deleted and new keys, and mostly on those that make it work', () => {
    const states = new Map<string, string>();
    const seen = generated.map(([name, key]) => {
      const state = states.get(key) ?? 'new';
      if (name === 'insert') states.set(key, 'present');
      if (name === 'delete' && state === 'present') states.set(key, 'deleted');
      return { name, state };
    });
    for (const name of Object.keys(MIX)) {
      const met = seen.filter((each) => each.name === name).map(({ state }) => state);
      const usual = name === 'insert' ? 'new' : 'present';
      expect(new Set(met), name).toEqual(new Set(['present', 'deleted', 'new']));
      expect(met.filter((state) => state === usual).length / met.length, name).toBeGreaterThan(0.7);
    }
  });

  test('ends by reading back each key that it touched, once', () => {
    const keys = new Set(generated.map(([, key]) => key));
    expect(all.slice(COUNT)).toEqual([...keys].map((key) => ['query', key]));
  });
});
