/* A box of one value. Each operation replaces the box, frees the old one and prints its value, with READ_LATE from the
 * freed box. It also prints a volatile count, so that a restart shows whichever block the allocator reuses. */
#include <libpmemobj.h>
#include <stdlib.h>
#include <unistd.h>
#include <witcher.h>

static PMEMobjpool *pool;
static int swaps;

void *witcher_open(const char *path) {
  pool = access(path, F_OK) ? pmemobj_create(path, "box", PMEMOBJ_MIN_POOL, 0600) : pmemobj_open(path, "box");
  return pmemobj_direct(pmemobj_root(pool, sizeof(PMEMoid)));
}

void witcher_apply(void *store, int argc, const char *const argv[]) {
  PMEMoid *box = store;
  const long *old = pmemobj_direct(*box);
  long value = old ? *old : 0;
  TX_BEGIN(pool) {
    pmemobj_tx_add_range_direct(box, sizeof *box);
    if (IN_TRANSACTION) pmemobj_tx_free(*box);
    PMEMoid fresh = pmemobj_tx_alloc(sizeof(long), 0);
    *(long *)pmemobj_direct(fresh) = atol(argv[1]);
    *box = fresh;
  }
  TX_END
  PMEMoid stale = pmemobj_oid(old);
  if (!IN_TRANSACTION) pmemobj_free(&stale);
  if (READ_LATE && old) value = *old;
  witcher_printf("%ld %d", value, swaps++);
}
