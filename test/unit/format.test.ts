// The runtime and the engine must agree on their numbers, and on which libc functions are redirected.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { MAX_THREADS } from '../../engine/config/workload-schema';
import { REDIRECTED } from '../../engine/instrument/callees';
import { assetPath } from '../../engine/support/assets';
import { Answer, Event, EVENT_BITS, LINE_SIZE, MESSAGE_SIZE, State } from '../../engine/trace/format';

const read = (name: string): string => readFileSync(join(assetPath('runtime'), name), 'utf8');
const constants = [...read('format.h').matchAll(/^ {2}([A-Z_]+) = (\d+),/gm)].map(
  ([, name, value]) => [name, Number(value)] as const,
);

test.for([
  ['EVENT_', { ...Event, BITS: EVENT_BITS }],
  ['STATE_', State],
  ['VERDICT_', Answer],
  ['MAX_', { THREADS: MAX_THREADS }],
  ['LINE_', { SIZE: LINE_SIZE }],
  ['MESSAGE_', { SIZE: MESSAGE_SIZE }],
] as const)('the %s constants are the same on both sides', ([prefix, ours]) => {
  const named = Object.entries(ours).filter(([, value]) => typeof value === 'number');
  const theirs = constants.filter(([name]) => name.startsWith(prefix));
  expect(new Map(named.map(([name, value]) => [prefix + name, value]))).toEqual(new Map(theirs));
});

test('the runtime defines every function that calls are redirected to', () => {
  const defined = [...(read('libc.c') + read('transactions.c')).matchAll(/^EXPORT [^(]*__witcher_(\w+)\(/gm)].map(
    ([, name]) => name,
  );
  expect(defined.sort()).toEqual(REDIRECTED.toSorted());
});
