// What a check saved may be cut short, foreign, newer or older. It is used as it was meant, or refused, or made again.
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { listImages, loadResults, openReplay, WitcherError, type TargetReport } from '../../engine';
import { checkProject } from './support/project';
import { refusalOf } from './support/refusal';
import { UnrulyProject } from './support/unruly';

const { directory } = new UnrulyProject();
const work = join(directory, '.witcher');
const check = (): Promise<TargetReport> => checkProject(directory, { target: 'careless', jobs: 1 });

const DAMAGES: Record<string, (bytes: Buffer) => Buffer | string> = {
  emptied: () => '',
  'cut short': (bytes) => bytes.subarray(0, bytes.length >> 1),
  null: () => 'null',
  foreign: () => '{ "formatVersion": 1, "runs": [null], "report": {}, "name": "some-package" }',
};

function filesIn(folder: string): string[] {
  const files = readdirSync(folder, { recursive: true, encoding: 'utf8' }).map((name) => join(folder, name));
  return files.filter((file) => statSync(file).isFile() && statSync(file).size > 0);
}

let sound: TargetReport;
beforeAll(async () => void (sound = await check()));

/** All that reads the saved results. */
async function readBack(): Promise<unknown[]> {
  const [bug] = sound.bugs;
  const results = loadResults(directory);
  const session = await openReplay(directory, 'careless');
  try {
    const { mismatch } = await session.replay({ bug: bug.id });
    return [results?.report.targets, mismatch, listImages(directory, 'careless', bug.clusters[0].id, 0, 9).length];
  } finally {
    session.close();
  }
}

test.each(Object.keys(DAMAGES))('any file of the last check that is %s is refused as damaged', async (damage) => {
  const files = [join(work, 'last.json'), ...filesIn(join(work, 'runs'))];
  expect(files.map((file) => basename(file))).toEqual(expect.arrayContaining(['program', 'trace', 'result.json']));
  for (const file of files) {
    const bytes = readFileSync(file);
    writeFileSync(file, DAMAGES[damage](bytes));
    const outcome = await readBack().catch((error: unknown) => error);
    writeFileSync(file, bytes);
    expect(outcome instanceof WitcherError ? outcome.code : outcome, file).toBe('bad-report');
  }
  expect(await readBack()).toEqual([[sound], sound.bugs[0].witness.mismatch, 1]);
});

test("a newer Witcher's results are refused as such", () => {
  const index = join(work, 'last.json');
  const bytes = readFileSync(index);
  writeFileSync(index, '{ "formatVersion": 2, "runs": {} }');
  expect(refusalOf(() => loadResults(directory))).toContain('made by a newer Witcher');
  writeFileSync(index, bytes);
});

test.each(['cut short', 'foreign'])('a check makes everything again that is %s', async (damage) => {
  const cached = filesIn(work).filter((file) => !file.endsWith('.gitignore') && !file.endsWith('.sha256'));
  expect(cached.filter((file) => file.endsWith('.o'))).toHaveLength(1);
  for (const file of cached) writeFileSync(file, DAMAGES[damage](readFileSync(file)));
  const report = await check();
  expect(report.bugs).toEqual(sound.bugs);
  expect(loadResults(directory)?.report.targets).toEqual([report]);
});
