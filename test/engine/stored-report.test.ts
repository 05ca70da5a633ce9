// stored/report-version-1.json is what `witcher check --operations 60 --format json` wrote for examples/hash-table.
// Users keep such files as baselines, so every later release must open it. It is never to be written again.
import { chmodSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import type { Report } from '../../engine';
import { readReport } from '../../engine/report/parse';
import { formatSarif } from '../../engine/report/sarif';
import { formatText } from '../../engine/report/text';
import { writeDurably } from '../../engine/support/files';
import { runCli } from './support/cli';
import { REPOSITORY, temporaryCopy, temporaryFolder } from './support/project';

const STORED = join(__dirname, 'stored/report-version-1.json');

test('it is read whole, and shown in each format', () => {
  const report = readReport(STORED);
  expect(report).toMatchObject(JSON.parse(readFileSync(STORED, 'utf8')) as object);
  expect(report.targets[0].bugs).toHaveLength(2);
  for (const { message } of report.targets[0].bugs) {
    for (const text of [formatText(report), formatSarif(report)]) expect(text).toContain(message);
  }
});

test.each([
  ['callers', 'persisted.0.callers'],
  ['crashPoint', 'witness.crashPoint'],
  ['description', 'invariant.description'],
  ['advice', 'advice'],
])('without %s, which printing needs, it is refused', (key, where) => {
  const file = join(temporaryFolder(), 'report.json');
  writeFileSync(file, readFileSync(STORED, 'utf8').replaceAll(`"${key}":`, '"other":'));
  expect(() => readReport(file)).toThrow(`"targets.0.bugs.0.${where}" is missing or wrong`);
});

test('as a baseline, it still knows the bugs of the example', async () => {
  const folder = temporaryCopy(join(REPOSITORY, 'examples/hash-table'));
  const args = ['check', '--operations', '60', '--jobs', '1', '--format', 'json', '--baseline', STORED];
  const { status, stdout } = await runCli(args, folder);
  const [{ bugs }] = (JSON.parse(stdout) as Report).targets;
  expect(bugs.map(({ baselineState }) => baselineState)).toEqual(['unchanged', 'unchanged']);
  expect(status).toBe(0);
});

test('results replace their files together or not at all, and keep them private', () => {
  const folder = temporaryFolder();
  const report = join(folder, 'report');
  writeFileSync(report, 'old');
  chmodSync(report, 0o600);
  expect(() => writeDurably([report, 'new'], [join(folder, 'absent/index'), 'new'])).toThrow('ENOENT');
  expect([readdirSync(folder), readFileSync(report, 'utf8')]).toEqual([['report'], 'old']);
  writeDurably([report, 'new']);
  expect([statSync(report).mode & 0o777, readFileSync(report, 'utf8')]).toEqual([0o600, 'new']);
});
