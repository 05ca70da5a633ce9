// The text of a first witcher.json.
import * as path from 'node:path';

/** `sources` are relative to the folder. Each directory and extension among them becomes one pattern. */
export function starterConfig(name: string, sources: string[]): string {
  const patterns = new Set(sources.map((file) => path.posix.join(path.posix.dirname(file), `*${path.extname(file)}`)));
  const list = (patterns.size > 0 ? [...patterns].sort() : ['*.c']).map((pattern) => JSON.stringify(pattern));
  return `{
  "targets": {
    ${JSON.stringify(name)}: {
      // Leave out any file with a main function: Witcher supplies it. One source is the driver, which
      // includes <witcher.h> and defines these two functions:
      //   void *witcher_open(const char *pool_path);
      //   void witcher_apply(void *store, int argc, const char *const argv[]);
      "sources": [${list.join(', ')}],
      "compileFlags": [],
      // For example "-lpmem" or "-lpmemobj".
      "linkFlags": [],
      "workload": { "operations": 2000, "seed": 1 }
    }
  }
}
`;
}
