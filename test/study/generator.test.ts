// The generated programs, without the engine: that they are correct and varied, and that the C is what is interpreted.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { FAULTS } from './generator/faults';
import { generate, PROTOCOLS } from './generator/generate';
import { range } from './generator/random';
import { BUILD_STYLES, FLUSH_STYLES } from './program/ir';
import { printC } from './program/print-c';
import { bruteForce } from './truth/brute-force';
import { findDrift } from './truth/compiled';

const pairs = range(64).map((position) => ({ seed: position + 1, ...generate(position + 1) }));
const directory = mkdtempSync(path.join(tmpdir(), 'witcher-study-'));
afterAll(() => rmSync(directory, { recursive: true, force: true }));

test('every correct program passes the brute force', () => {
  expect(pairs.filter(({ correct }) => bruteForce(correct).failure).map(({ seed }) => seed)).toEqual([]);
});

test('every protocol, fault and style has a harmful program, and some faults are harmless', () => {
  const harmful = pairs.filter(({ faulty }) => bruteForce(faulty).failure);
  const traits = harmful.flatMap(({ protocol, fault, faulty: { program } }) => [
    protocol,
    fault,
    program.flushStyle,
    program.buildStyle,
  ]);
  expect(new Set(traits)).toEqual(new Set([...PROTOCOLS, ...FAULTS, ...FLUSH_STYLES, ...BUILD_STYLES]));
  expect(harmful.length).toBeLessThan(pairs.length);
});

test('a seed always gives the same pair, whose sources differ', () => {
  for (const { seed, correct, faulty } of pairs.slice(0, PROTOCOLS.length)) {
    expect(generate(seed).faulty).toEqual(faulty);
    expect(printC(faulty)).not.toBe(printC(correct));
  }
});

test.each(pairs.slice(0, PROTOCOLS.length))('compiled C does what the interpreter does: $protocol', ({ faulty }) => {
  expect(findDrift(directory, faulty)).toBeUndefined();
});

test('C that differs by one fault is noticed', () => {
  const { correct, faulty } = pairs.find(({ fault }) => fault === 'fence dropped')!;
  expect(findDrift(directory, correct, printC(faulty))).toMatch(/^from a new pool, .* the interpreter "fence/);
});
