/* The heap in the pool. Its allocator keeps nothing there, so it has no store to lose and no state to recover.
 *
 *   0               the root
 *   RESTART_MARK    a byte that a restarted run sets before the program runs, and that no crash loses
 *   PAGE            what the run that creates the pool allocates, and then the operations of every run, in order
 *   RECOVERY_START  what a restarted run allocates before its first operation
 *   SECOND_START    the same, after a crash in that recovery, whose blocks may be reachable
 *   LAST_START      all that a run allocates after the second, clean restart
 *
 * Nothing is reused. The traced run leaves a list of its blocks, and a restart goes on after those of the operations
 * before its first. That is past all that a crash image can reach, whichever stores it lost.
 *
 * Blocks are placed and filled in the least kind way that a real allocator may. Each starts at some place in a cache
 * line that its alignment allows, so that it crosses lines; shares no line with another, so that flushing one never
 * persists the other; and holds leftovers, so that a lost store of zero shows. */
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "heap.h"
#include "replay.h"
#include "run.h"

#define HEAP_SIZE (16ULL << 30)
#define RECOVERY_START (12ULL << 30)
#define SECOND_START (14ULL << 30)
#define LAST_START (15ULL << 30)
#define RESTART_MARK (PAGE - 1)
#define MAX_BLOCKS (HEAP_SIZE / LINE_SIZE)

/* Larger blocks come straight from the kernel in most allocators, and filling them would cost every run dearly. */
enum { MAX_FILLED = 1 << 20, LEFTOVER = 0xa5 };

struct block {
  uint64_t start, end;
  bool has_leftovers;
  /* Of this block and all before it. */
  uint64_t hash;
};

struct arena {
  uint64_t limit;
  /* The last block. Through its hash, a replayer that compares memory also compares the lists. */
  struct block last;
  uint64_t count;
  /* The lists, in memory that a replayer neither restores nor compares. Those inherited come first. */
  const struct block *inherited;
  struct block *own;
};

/* The list's file: for each operation and for the end, how many blocks came before it; then the blocks. */
static uint64_t *counts_before;
static uint64_t *inherited_count;

static char *pool;
static bool is_new;
static struct arena operations = {.limit = RECOVERY_START, .last.end = PAGE};
static struct arena recovery = {.limit = SECOND_START, .last.end = RECOVERY_START};
static struct arena last_run = {.limit = HEAP_SIZE, .last.end = LAST_START};
static struct arena *current;

static size_t counts_size(void) {
  return (witcher_operation_count + 1ULL) * sizeof *counts_before;
}

static void load_blocks(void) {
  size_t size = 0;
  counts_before = witcher_map_file(witcher_setting("WITCHER_HEAP"), &size, false);
  if (!counts_before || size < counts_size()) witcher_broken("cannot read the list of the heap's blocks");
  operations.inherited = (const struct block *)(counts_before + witcher_operation_count + 1);
}

/* A replayer starts from no image of a recovery, and its pool file must stay as it is. */
static void mark_restart(int fd) {
  char mark = 0;
  if (witcher_replaying) return;
  if (pread(fd, &mark, 1, RESTART_MARK) == 1 && mark)
    recovery = (struct arena){.limit = LAST_START, .last.end = SECOND_START};
  else if (pwrite(fd, "\1", 1, RESTART_MARK) != 1)
    witcher_broken("cannot write to the pool for the heap");
}

void witcher_open_heap(void) {
  if (!witcher_settings.heap_in_pool) return;
  is_new = access(witcher_pool_path, F_OK) != 0;
  int fd = open(witcher_pool_path, O_RDWR | O_CREAT, 0600);
  if (fd < 0 || (is_new && ftruncate(fd, HEAP_SIZE) != 0)) witcher_broken("cannot create the pool for the heap");
  if (!is_new) mark_restart(fd);
  char *mapped = mmap(NULL, HEAP_SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
  if (mapped == MAP_FAILED) witcher_broken("cannot map the pool for the heap");
  close(fd);
  pool = mapped;
  operations.own = witcher_reserve(MAX_BLOCKS * sizeof(struct block));
  recovery.own = witcher_reserve(MAX_BLOCKS * sizeof(struct block));
  last_run.own = witcher_reserve(MAX_BLOCKS * sizeof(struct block));
  inherited_count = witcher_reserve(sizeof *inherited_count);
  if (is_new)
    counts_before = witcher_reserve(counts_size());
  else
    load_blocks();
  current = is_new ? &operations : &recovery;
  witcher_take_allocations();
}

void witcher_resume_heap(uint32_t first) {
  if (!pool || is_new) return;
  operations.count = *inherited_count = counts_before[first];
  if (operations.count > 0) operations.last = operations.inherited[operations.count - 1];
  current = &operations;
}

void witcher_note_heap_before(uint32_t operation) {
  if (pool && is_new && operation <= witcher_operation_count) counts_before[operation] = operations.count;
}

/* Crash images come from the traced run of the whole workload. */
void witcher_save_heap(void) {
  if (!pool || !is_new || witcher_setting("WITCHER_END") || witcher_setting("WITCHER_SKIP")) return;
  size_t size = counts_size() + operations.count * sizeof(struct block);
  char *file = witcher_map_file(witcher_setting("WITCHER_HEAP"), &size, true);
  if (!file) witcher_broken("cannot write the list of the heap's blocks");
  memcpy(mempcpy(file, counts_before, counts_size()), operations.own, size - counts_size());
}

bool witcher_has_heap(void) {
  return pool;
}

bool witcher_is_in_heap(const void *pointer) {
  return (uintptr_t)pointer - (uintptr_t)pool < HEAP_SIZE;
}

/* How many of the blocks end at or before `offset`. */
static uint64_t count_before(const struct block *blocks, uint64_t count, uint64_t offset) {
  uint64_t low = 0;
  for (uint64_t high = count; low < high;) {
    uint64_t middle = low + (high - low) / 2;
    if (blocks[middle].end <= offset)
      low = middle + 1;
    else
      high = middle;
  }
  return low;
}

static void set_contents(uint64_t start, uint64_t end, int byte) {
  bool is_traced = witcher_is_traced(pool + start);
  if (is_traced) {
    witcher_catch_up();
    witcher_expect_write(pool + start, end - start);
  }
  memset(pool + start, byte, end - start);
  if (!is_traced) return;
  witcher_emit_range(EVENT_LEFTOVER, 0, start, end - start);
  witcher_emit_bytes(pool + start, end - start);
  witcher_shadow_store(start, pool + start, end - start);
}

/* Every crash image holds the leftovers of all the traced run's blocks, also of those after the crash. */
static void clear_inherited_leftovers(uint64_t start, uint64_t end) {
  const struct block *blocks = operations.inherited;
  uint64_t count = counts_before[witcher_operation_count];
  for (uint64_t i = count_before(blocks, count, start); i < count && blocks[i].start < end; i++)
    if (blocks[i].has_leftovers)
      set_contents(blocks[i].start > start ? blocks[i].start : start, blocks[i].end < end ? blocks[i].end : end, 0);
}

/* Steps of the golden ratio reach every place, however many blocks an operation allocates. The first is the last. */
static uint64_t place_in_line(uint64_t count, uint64_t alignment) {
  uint64_t places = LINE_SIZE / alignment;
  uint64_t fraction = count * 0x9e3779b9ULL & UINT32_MAX;
  return places > 1 ? (places - 1 - (fraction * places >> 32)) * alignment : 0;
}

void *witcher_allocate(size_t size, size_t alignment, bool zeroed) {
  /* Where it goes depends on which start of the program this is. */
  if (witcher_replaying) witcher_checkpoint();
  struct arena *arena = witcher_read_back->is_after_second_restart ? &last_run : current;
  if (alignment < witcher_settings.heap_alignment) alignment = witcher_settings.heap_alignment;
  bool can_fit = size < RECOVERY_START && alignment < RECOVERY_START;
  uint64_t start = round_up(arena->last.end, alignment) + place_in_line(arena->count, alignment);
  uint64_t end = round_up(start + (size ? size : 1), LINE_SIZE);
  if (!can_fit || end > arena->limit) {
    /* After a crash, the size may be one that the program has misread. */
    if (is_new && can_fit)
      witcher_stop(STATE_UNSUPPORTED, "the program allocated more than 12 GiB, counting what it freed");
    errno = ENOMEM;
    return NULL;
  }
  bool has_leftovers = !zeroed && size <= MAX_FILLED && witcher_settings.heap_has_leftovers;
  arena->last = (struct block){start, end, has_leftovers, witcher_mix(witcher_mix(arena->last.hash + start) + end)};
  arena->own[arena->count++ - (arena == &operations ? *inherited_count : 0)] = arena->last;
  if (has_leftovers)
    set_contents(start, end, LEFTOVER);
  else if (!is_new && arena == &operations)
    clear_inherited_leftovers(start, end);
  return pool + start;
}

static size_t size_among(const struct block *blocks, uint64_t count, uint64_t start) {
  uint64_t index = count_before(blocks, count, start);
  return index < count && blocks[index].start == start ? blocks[index].end - start : 0;
}

bool witcher_is_unlisted(const void *pointer) {
  uint64_t start = (uintptr_t)pointer - (uintptr_t)pool;
  if (witcher_read_back->is_after_second_restart) return start < LAST_START;
  return recovery.limit == LAST_START && start - RECOVERY_START < SECOND_START - RECOVERY_START;
}

size_t witcher_block_size(const void *pointer) {
  uint64_t start = (uint64_t)((const char *)pointer - pool);
  if (witcher_is_unlisted(pointer)) return LINE_SIZE - start % LINE_SIZE;
  if (start >= LAST_START) return size_among(last_run.own, last_run.count, start);
  if (start >= RECOVERY_START) return size_among(recovery.own, recovery.count, start);
  if (is_new) return size_among(operations.own, operations.count, start);
  /* During recovery it is not yet settled where the operations resume, and any block of the list may be asked for. */
  bool is_recovering = current == &recovery;
  uint64_t inherited = is_recovering ? counts_before[witcher_operation_count] : *inherited_count;
  size_t size = size_among(operations.inherited, inherited, start);
  return size || is_recovering ? size : size_among(operations.own, operations.count - inherited, start);
}

void witcher_fill_block(void *block, const void *from, size_t size) {
  if (!witcher_is_traced(block)) {
    memcpy(block, from, size);
    return;
  }
  uint64_t offset = (uint64_t)((char *)block - pool);
  witcher_catch_up();
  witcher_trace_load(0, from, size);
  witcher_expect_write(block, size);
  memcpy(block, from, size);
  witcher_emit_range(EVENT_FILE_WRITE, 0, offset, size);
  witcher_emit_bytes(block, size);
  witcher_shadow_store(offset, block, size);
}

EXPORT void **witcher_root(void) {
  static void *volatile_root;
  if (witcher_active && !pool) witcher_refuse("no-root", "");
  return pool ? (void **)pool : &volatile_root;
}
