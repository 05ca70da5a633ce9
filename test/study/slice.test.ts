// The first seeds of the study, two of each protocol. `npm run study` runs a thousand.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { PROTOCOLS } from './generator/generate';
import { range } from './generator/random';
import { shortfalls } from './runner/judge';
import { summarise } from './runner/summary';
import { runTrial, type Result } from './runner/trial';

const directory = mkdtempSync(path.join(tmpdir(), 'witcher-study-'));
afterAll(() => rmSync(directory, { recursive: true, force: true }));

test('the engine finds the faults that the brute force finds, and no others', async () => {
  const results: Result[] = [];
  for (const position of range(2 * PROTOCOLS.length))
    results.push(await runTrial(directory, position + 1, { engine: true, compiled: false }));
  expect(shortfalls(results), summarise(results)).toEqual([]);
});
