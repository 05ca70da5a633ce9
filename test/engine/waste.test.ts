// Exactly the marked sites of test/engine/programs/waste are named, and none once they are removed.
import { expect, test } from 'vitest';
import { check, type TargetReport } from '../../engine';
import { markedProject, marksIn } from './support/marked';

const named = ({ waste }: TargetReport) =>
  waste.map(({ location, kind, count }) => `${location.file}:${location.line} ${kind} ${count}`);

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
  const [x86, fenced, eadr, optimised, fixed] = (await check({ directory, mode: 'quick' })).targets.map(named);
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
  // Waste comes from the trace alone, so no image need be validated.
  const [wasteful, fixed] = (await check({ directory, mode: 'quick', timeLimit: 0 })).targets.map(named);
  expect(wasteful).toEqual(marksIn('waste', /^libraries/, 'waste'));
  expect(fixed).toEqual([]);
});
