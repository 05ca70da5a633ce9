/* Serves the program's mmap after the checkpoint from memory inside the snapshot, so that a restore undoes it.
 *
 * Allocators ask for plain memory, and so does a failing assert. The dynamic loader maps files, when a library such as
 * TBB loads a part of itself on first use. */
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "replay.h"

#define ARENA_SIZE (1ULL << 30)

struct arena {
  char *start;
  uint64_t used;
};

static struct arena plain;
static struct arena files;

static bool prepare(struct arena *arena, int protection) {
  arena->start = witcher_map(NULL, ARENA_SIZE, protection, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  return arena->start != MAP_FAILED;
}

bool witcher_prepare_arenas(void) {
  /* Where writable code is forbidden, only programs that map files do without a replayer. */
  prepare(&files, PROT_READ | PROT_WRITE | PROT_EXEC);
  return prepare(&plain, PROT_READ | PROT_WRITE);
}

static char *take(struct arena *arena, uint64_t size) {
  if (arena->start == MAP_FAILED || size == 0 || size > ARENA_SIZE - arena->used) witcher_end_program(ENDED_UNSUITED);
  arena->used += size;
  return arena->start + arena->used - size;
}

/* Such memory keeps its contents and stays accessible, however the program protects or unmaps it. */
bool witcher_is_mapped_file(long address, long size) {
  uint64_t offset = (uint64_t)address - (uintptr_t)files.start;
  return offset < files.used && (uint64_t)size <= files.used - offset;
}

long witcher_map_from_arena(const long *args, bool of_read_only_file) {
  uint64_t size = round_up((uint64_t)args[1], PAGE);
  long flags = args[3] & ~(MAP_NORESERVE | MAP_DENYWRITE);
  if (flags == (MAP_PRIVATE | MAP_ANONYMOUS) && args[2] == (PROT_READ | PROT_WRITE)) return (long)take(&plain, size);

  bool is_segment =
      (flags & ~MAP_ANONYMOUS) == (MAP_PRIVATE | MAP_FIXED) && witcher_is_mapped_file(args[0], (long)size);
  bool is_zeroes = flags & MAP_ANONYMOUS;
  if (!(is_segment || flags == MAP_PRIVATE) || !(is_zeroes || of_read_only_file)) witcher_end_program(ENDED_UNSUITED);
  char *memory = is_segment ? (char *)args[0] : take(&files, size);
  /* This also saves the pages, which the kernel could not write while they are protected. */
  memset(memory, 0, size);
  if (!is_zeroes && witcher_system_call(SYS_pread64, args[4], (long)memory, (long)size, args[5], 0, 0) < 0)
    witcher_end_program(ENDED_UNSUITED);
  return (long)memory;
}
