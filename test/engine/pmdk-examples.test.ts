// Code that was not written for Witcher: two of the maps that libpmemobj-dev ships, on the prebuilt library.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { findingOf } from './support/findings';
import { layOutMap, MAPS, PMDK_EXAMPLES } from './support/pmdk-maps';
import { checkProject, lineOf, temporaryFolder, writeFiles } from './support/project';

function mapProject(map: (typeof MAPS)[number]): string {
  return layOutMap(map, temporaryFolder(), { operations: 100, mix: { insert: 4, update: 1, delete: 2, query: 2 } });
}

// Minimal container images tell dpkg to leave /usr/share/doc out.
describe.skipIf(!existsSync(PMDK_EXAMPLES)).for(MAPS)('$name', (map) => {
  test('is clean as shipped', async () => {
    const report = await checkProject(mapProject(map));
    expect(report).toMatchObject({ bugs: [], complete: true });
    expect(report.stats.crashImages).toBeGreaterThan(0);
  });

  test('has its unlogged store named once a snapshot is removed', async () => {
    const project = mapProject(map);
    const file = `${map.name}.c`;
    const path = join(project, file);
    const lines = readFileSync(path, 'utf8').split('\n');
    writeFiles(project, { [file]: lines.with(lineOf(path, map.snapshot) - 1, '').join('\n') });

    const { bugs } = await checkProject(project);
    expect(bugs.map(findingOf)).toMatchObject([
      { kind: 'atomicity', persisted: [`${file}:${lineOf(path, map.store)}`] },
    ]);
  });
});
