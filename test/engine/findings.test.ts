// Living with findings from the command line: what fails a check, and what is only told.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import type { Report } from '../../engine';
import { runCli } from './support/cli';
import { markedProject } from './support/marked';
import { lineOf } from './support/project';

test('a bug fails the check until it is in the baseline or suppressed', async () => {
  const target = { sources: ['store.c'], workload: { file: 'w.wops' } };
  const directory = markedProject('findings', { slots: target }, { 'w.wops': 'insert 1 7\nquery 1\n' });
  const source = join(directory, 'store.c');
  const witcher = (...args: string[]) => runCli(args, directory);
  const read = (file: string) => (JSON.parse(readFileSync(join(directory, file), 'utf8')) as Report).targets[0];
  const at = (text: string) => `store\\.c:${lineOf(source, text)}:\\d+`;

  expect(await witcher('check', '--format', 'json', '--output', 'first.json')).toMatchObject({ status: 1 });
  const [{ id }] = read('first.json').bugs;
  expect(read('first.json').warnings.map(({ kind }) => kind)).toEqual(['untraced-assembly', 'untraced-call']);

  const known = await witcher('merge', 'first.json', '--baseline', 'first.json');
  expect(known.status).toBe(0);
  for (const line of [
    `${at('slot->valid = 1')}: note: .*${id}.*in the baseline`,
    `${at('_mm_sfence')}: note: .*1 wasted fence`,
    `${at('__asm__')}: warning: this assembly is not understood`,
    `${at('qsort')}: warning: \`qsort\` is not traced`,
    `${at('slot->valid = 0')}: note: the workload never ran`,
    'slots: no new bugs found, 1 in the baseline',
  ]) {
    expect(known.stdout).toMatch(new RegExp(line));
  }

  const refused = await witcher('check', '--baseline', 'witcher.json');
  expect(refused).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringMatching(/^witcher: error: witcher.json is not a Witcher report/),
  });

  const text = readFileSync(source, 'utf8').replace('  slot->valid = 1;', '  // witcher-ignore: rebuilt on start\n$&');
  writeFileSync(source, text.replace('slot->valid = 0;', '$& // witcher-ignore: gone'));
  const suppressed = await witcher('check', '--baseline', 'first.json', '--format', 'json', '--output', 'first.json');
  expect(suppressed.status).toBe(0);
  expect(read('first.json')).toMatchObject({
    bugs: [],
    suppressed: [{ id, suppression: { origin: 'comment', reason: 'rebuilt on start' } }],
    baseline: { absent: [] },
  });
  expect(read('first.json').warnings.at(-1)).toMatchObject({
    kind: 'unused-suppression',
    location: { line: lineOf(source, ': gone') },
  });
  expect((await witcher('replay', id)).stdout).toContain('slot->value');
});
