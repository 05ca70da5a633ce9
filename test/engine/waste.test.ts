// Exactly the marked sites of test/engine/programs/waste are named, and none once they are removed.
import { expect, test } from 'vitest';
import { check, type TargetReport } from '../../engine';
import { LineSet } from '../../engine/trace/line-set';
import { markedProject, marksIn } from './support/marked';

const named = ({ waste }: TargetReport) =>
  waste.map(({ location, kind, count }) => `${location.file}:${location.line} ${kind} ${count}`);

/** Waste comes from the trace alone, so no image need be validated. */
const wasteIn = async (directory: string) =>
  (await check({ directory, mode: 'quick', timeLimit: 0 })).targets.map(named);

test('flushes and fences, in helpers and loops, under each model', async () => {
  const target = { sources: ['instructions.c'], workload: { file: 'w.wops' } };
  const directory = markedProject(
    'waste',
    {
      x86: target,
      fenced: { ...target, model: 'fenced' },
      eadr: { ...target, model: 'eadr' },
      optimised: { ...target, compileFlags: ['-O2'] },
      fixed: { ...target, compileFlags: ['-DFIXED'] },
    },
    { 'w.wops': 'wasteful 1\nthrifty 1\nwasteful 2\nthrifty 2\nwrite\nflush\nfence\n' },
  );
  const [x86, fenced, eadr, optimised, fixed] = await wasteIn(directory);
  const marks = marksIn('waste', /^instructions/, 'waste');
  expect(x86).toEqual(marks.map((mark) => mark.replace(/ x86$/, '')));
  expect(fenced).toEqual(marks.filter((mark) => !mark.endsWith(' x86')));
  expect(eadr).toEqual(fenced);
  expect(optimised).toEqual(x86);
  expect(fixed).toEqual([]);
});

test("logs and libraries' functions, but not what they do for themselves", async () => {
  const target = { sources: ['libraries.c'], linkFlags: ['-lpmemobj', '-lpmem'], workload: { file: 'w.wops' } };
  const directory = markedProject(
    'waste',
    { wasteful: target, fixed: { ...target, compileFlags: ['-DFIXED'] } },
    { 'w.wops': 'transact 1\ncopy one\ntransact 2\ncopy two\n' },
  );
  const [wasteful, fixed] = await wasteIn(directory);
  expect(wasteful).toEqual(marksIn('waste', /^libraries/, 'waste'));
  expect(fixed).toEqual([]);
});

test('the dirty lines may be those of two gigabytes', () => {
  const [lines, size] = [new LineSet(), 2 ** 31];
  expect([lines.add(70, size), lines.add(64, 1), lines.add(0, 0)]).toEqual([true, false, false]);
  expect([lines.remove(0, 64), lines.remove(size + 64, 1), lines.remove(size + 64, size)]).toEqual([
    false,
    true,
    false,
  ]);
});
