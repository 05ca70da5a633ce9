/* A replayer's shortcuts for libpmemobj. Without them each image pays for some 3,000 pages that pmemobj_open touches to
 * no effect, and for the whole rest of the workload, since a spent undo log keeps it from rejoining another run. */
#include <pthread.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "foreign.h"
#include "replay.h"

/* The layout of a pool on the medium, major version 6. */
enum { MAJOR_VERSION = 6, DESCRIPTOR_END = 0x1800, RUN_ID = 0x1808, CHUNK_SIZE = 256 * 1024, MAX_CHUNKS = 65528 };

struct pool_start {
  char signature[8];
  uint32_t major_version;
  char rest_of_header[PAGE - 12];
  char layout_name[1024];
  uint64_t lanes_offset;
  uint64_t lane_count;
};

struct undo_log {
  uint64_t checksum;
  uint64_t extension; /* the offset of a further log, or 0 */
  uint64_t capacity;
  uint64_t generation; /* counts transactions; an entry is valid in one only */
  uint64_t rest_of_header[4];
  char entries[2048];
};

struct lane {
  char internal_redo_log[256];
  char external_redo_log[704];
  struct undo_log undo;
};

/* In the library's own memory. A version that lays this out otherwise is not recognised, and sets up every mutex. */
struct chunk_locks {
  char mutexes[MAX_CHUNKS][48];
  unsigned count;
};

/* Where the executable's data ends, and so the heap begins. */
extern char _end[];

/* Set before the snapshot is taken, and never after. */
static int (*transaction_stage)(void);
static struct undo_log *first_undo_log;
static uint64_t *run_id;

/* The library sets up a mutex for each chunk that a zone may have, and later picks one by the chunk's number modulo
 * their count. Lowering the count to the chunks that this pool has room for ends the set-up early, and picks the same.
 */
static int init_mutex(pthread_mutex_t *mutex, const pthread_mutexattr_t *attributes) {
  struct chunk_locks *locks = (struct chunk_locks *)mutex;
  bool is_on_heap = (char *)locks >= _end && (void *)(locks + 1) <= sbrk(0);
  if (is_on_heap && locks->count == MAX_CHUNKS && witcher_mapping_count == 1) {
    uint64_t chunks = witcher_mappings[0].size / CHUNK_SIZE + 1;
    if (chunks < MAX_CHUNKS) locks->count = (unsigned)chunks;
  }
  return pthread_mutex_init(mutex, attributes);
}

static bool is_libpmemobj(const char *module) {
  return strncmp(module, "libpmemobj.so", strlen("libpmemobj.so")) == 0;
}

void witcher_prepare_pmemobj(void) {
  static const struct redirection redirections[] = {{"pthread_mutex_init", init_mutex}, {NULL, NULL}};
  witcher_redirect(redirections, is_libpmemobj);
  /* A library that is traced is itself under test, and so is what it leaves in its logs. A server's other threads may
   * be inside a transaction when an operation starts. */
  void *function = witcher_find_symbol("pmemobj_tx_stage");
  if (!witcher_is_in_traced_library(function) && !witcher_program_defines("pmemobj_tx_stage") &&
      !witcher_settings.protocol)
    transaction_stage = function;
}

static struct pool_start *libpmemobj_pool(void) {
  const struct mapping *mapping = &witcher_mappings[0];
  struct pool_start *pool = (struct pool_start *)mapping->address;
  if (witcher_mapping_count != 1 || mapping->offset != 0 || !(mapping->protection & PROT_WRITE)) return NULL;
  if (memcmp(pool->signature, "PMEMOBJ", sizeof pool->signature) != 0 || pool->major_version != MAJOR_VERSION)
    return NULL;
  bool lanes_fit = pool->lanes_offset < mapping->size && pool->lane_count > 0 &&
                   pool->lane_count <= (mapping->size - pool->lanes_offset) / sizeof(struct lane);
  return lanes_fit ? pool : NULL;
}

static bool may_change(const struct pool_start *pool, const void *part, size_t size) {
  return witcher_may_change((uintptr_t)part - (uintptr_t)pool, size);
}

/* Recovery reads each of the 1,024 lanes, and does nothing for one that was never used. So the descriptor in memory is
 * made to end after the last lane that was. */
static void hide_idle_lanes(struct pool_start *pool, const struct lane *lanes, uint64_t stopped_at) {
  /* Only internal logs are read before the lanes are set up in memory. A single thread takes the first lane, but a
   * server's others might take one that never was set up. */
  uint64_t into_lanes = stopped_at - pool->lanes_offset;
  bool are_set_up =
      into_lanes < pool->lane_count * sizeof *lanes && into_lanes % sizeof *lanes >= sizeof lanes->internal_redo_log;
  if (witcher_settings.protocol && !are_set_up) return;
  const struct lane *unused = &lanes[pool->lane_count - 1];
  const struct lane *last = unused;
  while (last > lanes && !may_change(pool, last, sizeof *last) && memcmp(last, unused, sizeof *last) == 0) last--;
  pool->lane_count = (uint64_t)(last - lanes) + 1;
}

void witcher_adapt_pmemobj(uint64_t stopped_at) {
  struct pool_start *pool = libpmemobj_pool();
  if (!pool) return;
  run_id = (uint64_t *)((char *)pool + RUN_ID);
  /* Until it has gone past the descriptor, the library may still test its checksum. */
  if (stopped_at < DESCRIPTOR_END) return;
  struct lane *lanes = (struct lane *)((char *)pool + pool->lanes_offset);
  hide_idle_lanes(pool, lanes, stopped_at);
  if (transaction_stage && may_change(pool, &lanes->undo, sizeof lanes->undo)) first_undo_log = &lanes->undo;
}

/* A second restart has put the header back as it was at the checkpoint. The library tells by this number which of the
 * pool's locks and volatile fields an earlier start set up. */
void witcher_restart_pmemobj(void) {
  if (run_id) *run_id += 2;
}

/* Outside a transaction no entry of the log is valid, to the run or to a later recovery. A log that has an extension is
 * left alone, since counting generations anew could revive the entries there. */
void witcher_clear_spent_log(void) {
  if (!first_undo_log || first_undo_log->extension || transaction_stage() != 0) return;
  first_undo_log->generation = 0;
  memset(first_undo_log->entries, 0, sizeof first_undo_log->entries);
}
