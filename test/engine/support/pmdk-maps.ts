// The example maps that libpmemobj-dev ships, laid out as projects.
import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

export const PMDK_EXAMPLES = '/usr/share/doc/libpmemobj-dev/examples';

/** `snapshot` and `store` find the first call that logs a range, and the store that it protects. */
export const MAPS = [
  { name: 'ctree_map', folder: 'tree_map', prefix: 'ctree_map', snapshot: 'range_direct(dest', store: '*dest = D_RW' },
  { name: 'hashmap_tx', folder: 'hashmap', prefix: 'hm_tx', snapshot: 'buckets, bucket[h])', store: '[h] = e;' },
];

/** Fills `project` with the map's sources, a driver and a witcher.json. */
export function layOutMap({ name, folder, prefix }: (typeof MAPS)[number], project: string, workload: object): string {
  cpSync(join(__dirname, 'pmdk'), project, { recursive: true });
  cpSync(join(PMDK_EXAMPLES, folder), project, { recursive: true });
  const target = {
    sources: [`${name}.c`, 'driver.c'],
    compileFlags: ['-I.', `-DMAP=${name}`, `-DPREFIX=${prefix}`, `-DHEADER="${name}.h"`],
    linkFlags: ['-lpmemobj'],
    workload,
  };
  writeFileSync(join(project, 'witcher.json'), JSON.stringify({ targets: { [name]: target } }));
  return project;
}
