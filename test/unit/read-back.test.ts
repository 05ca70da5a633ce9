// Which operations a read-back runs.
import { expect, test } from 'vitest';
import { workload as settings } from '../../engine/config/workload-schema';
import { Program } from '../../engine/trace/program';
import { Recording } from '../../engine/trace/recording';
import type { Step } from '../../engine/trace/steps';
import { ALL_READS, chooseReads, ReadBacks, READS_NEAR_A_CRASH } from '../../engine/validate/read-back';
import { generate } from '../../engine/workload/generate';
import type { Workload } from '../../engine/workload/workload';

/** An operation for which `lineOf` gives a number changes a byte in that cache line. */
function readBacksOf(workload: Workload, lineOf: (operation: string[], index: number) => number | undefined) {
  const recording = new Recording(new Program());
  recording.data[1] = 1;
  const point = recording.program.root;
  workload.operations.forEach((operation, index) => {
    const line = lineOf(operation, index);
    const steps =
      line === undefined ? [] : [{ kind: 'store', writes: [{ offset: 64 * line, size: 1, at: 0 }] } as Step];
    recording.operations.push({ steps, path: { id: steps.length, stores: steps.map(() => point) }, fileSizes: [] });
  });
  const readBacks = new ReadBacks(chooseReads(workload, recording), workload.operations, recording, false);
  return (crashed: number) => readBacks.after(crashed).map((index) => workload.operations[index].join(' '));
}

function written(texts: string[]): Workload {
  const operations = texts.map((text) => text.split(' '));
  return { lines: operations.map((each) => [each]), operations, seed: 1, size: operations.length };
}

test('it has each read once, and last those of a type that writes at other times', () => {
  const workload = written(['delete 9', 'get 1', 'put 1 5', 'get 1', 'delete 1', 'size']);
  const after = readBacksOf(workload, (_, index) => ([2, 4].includes(index) ? 0 : undefined));
  expect(after(2)).toEqual(['get 1', 'size', 'delete 9']);
});

test('of many reads, a crash on a common path gets those of its key and of its neighbours', () => {
  const keys = Array.from({ length: 2 * ALL_READS }, (_, key) => key);
  const workload = written([...keys.map((key) => `put ${key} x`), ...keys.map((key) => `get ${key}`)]);
  const after = readBacksOf(workload, ([type, key]) => (type === 'put' ? Number(key) % 200 : undefined));
  expect(after(0)).toHaveLength(keys.length);
  expect(after(437)).toEqual(expect.arrayContaining(['get 437', 'get 237', 'get 37']));
  expect(after(437).length).toBeLessThanOrEqual(READS_NEAR_A_CRASH);
});

test('a read that was promised its key is run only while that is in the store', () => {
  const custom = { add: { args: ['new-key'] }, remove: { args: ['removed-key'] }, see: { args: ['existing-key'] } };
  const { lines, needs } = generate(60, 1, settings.parse({ custom }));
  const operations = lines.flat();
  const after = readBacksOf({ lines, operations, needs, seed: 1, size: 60 }, ([type]) =>
    type === 'see' ? undefined : 0,
  );
  const seen = new Set(operations.flatMap(([type, key]) => (type === 'see' ? key : [])));
  const present = new Set<string>();
  operations.forEach(([type, key], index) => {
    if (type === 'remove') present.delete(key);
    const expected = [...present].filter((each) => seen.has(each)).map((each) => `see ${each}`);
    expect(after(index).toSorted()).toEqual(expected.toSorted());
    if (type === 'add') present.add(key);
  });
  expect(seen.size).toBeGreaterThan(3);
});
