// Code that was not written for Witcher: two of the maps that libpmemobj-dev ships, on the prebuilt library.
import { cpSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { findingOf } from './support/findings';
import { checkProject, configFor, lineOf, temporaryCopy, writeFiles } from './support/project';

const PMDK_EXAMPLES = '/usr/share/doc/libpmemobj-dev/examples';

/** `snapshot` and `store` find the first call that logs a range, and the store that it protects. */
const MAPS = [
  { name: 'ctree_map', folder: 'tree_map', prefix: 'ctree_map', snapshot: 'range_direct(dest', store: '*dest = D_RW' },
  { name: 'hashmap_tx', folder: 'hashmap', prefix: 'hm_tx', snapshot: 'buckets, bucket[h])', store: '[h] = e;' },
];

function mapProject({ name, folder, prefix }: (typeof MAPS)[number]): string {
  const project = temporaryCopy(join(__dirname, 'support/pmdk'));
  cpSync(join(PMDK_EXAMPLES, folder), project, { recursive: true });
  writeFiles(project, {
    'witcher.json': configFor({
      sources: [`${name}.c`, 'driver.c'],
      compileFlags: ['-I.', `-DMAP=${name}`, `-DPREFIX=${prefix}`, `-DHEADER="${name}.h"`],
      linkFlags: ['-lpmemobj'],
      workload: { operations: 40, mix: { insert: 4, update: 1, delete: 2, query: 2 } },
    }),
  });
  return project;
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
