// How a store reaches persistent memory, by the names that its functions use.
import type { Program } from './program';
import type { Store, StoreFunction } from './store';

const MAPS = /^(?:pmemobj_(?:create|open)|pmem_map_file|pmem2_map_new|MAP_SHARED(?:_VALIDATE)?)$/;
const FLUSHES =
  /clflush|clwb|^(?:pmem_(?:persist|flush|msync|mem\w+)|pmem2_get_\w+_fn|pmemobj_(?:x?persist|x?flush|mem\w+|tx_\w+|\w*alloc|free)|msync|TX_[A-Z_]+|POBJ_(?:Z?NEW|Z?ALLOC|FREE|LIST_INSERT\w+)|_mm\d*_stream\w+|movnti|xsaveopt|persistent_ptr)$/i;
const ALLOCATES =
  /^(?:[cm]alloc|realloc|aligned_alloc|posix_memalign|memalign|_mm_malloc|new|make_unique|make_shared|strdup)$/;

function hasWord(words: Iterable<string>, pattern: RegExp): boolean {
  return [...words].some((word) => pattern.test(word));
}

export function mapsFile(words: Set<string>): boolean {
  const isPoolOfBindings = words.has('pool') && words.has('create') && words.has('root');
  return isPoolOfBindings || hasWord(words, MAPS);
}

export function reaches(store: Store, each: StoreFunction, pattern: RegExp): boolean {
  return hasWord(store.program.reach(each.declared), pattern);
}

export function writesPersistently(store: Store, each: StoreFunction): boolean {
  return reaches(store, each, FLUSHES);
}

export function persistenceOf(store: Store): { maps: boolean; flushes: boolean; allocates: boolean } {
  const { program, functions, roles } = store;
  const operations = Object.values(roles).filter((each) => each !== undefined);
  return {
    maps: functions.some(({ declared }) => mapsFile(program.reach(declared))),
    flushes: program.mentions(FLUSHES),
    allocates: [...operations, ...functions.filter(({ file }) => file === store.home)].some((each) =>
      reaches(store, each, ALLOCATES),
    ),
  };
}

/** The name of the persistence library, for the user. */
export function libraryOf(program: Program): string | undefined {
  if (program.mentions(/^(?:pmemobj_|POBJ_|PMEMobjpool|TX_BEGIN|persistent_ptr)/)) return 'libpmemobj';
  if (program.mentions(/^pmem2_/)) return 'libpmem2';
  if (program.mentions(/^pmem_(?:map_file|persist|flush|drain|msync|mem(?:cpy|set|move))/)) return 'libpmem';
  return program.mentions(/^MAP_SHARED/) ? 'mmap' : undefined;
}
