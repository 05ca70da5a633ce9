// Calls whose meaning comes from their manual pages. Each operation prints what it was answered.
#define _FILE_OFFSET_BITS 64
#include <libpmem2.h>
#include <libpmemobj.h>
#include <wchar.h>

#include "fixture.h"

enum { PAGES = 3 * 4096 };

void *witcher_open(const char *path) {
  PMEMobjpool *pool = pmemobj_open(path, "");
  if (!pool) pool = pmemobj_create(path, "", PMEMOBJ_MIN_POOL, 0644);
  require(pool && pmemobj_root(pool, 64 * PAGES).off, path);
  return pool;
}

void witcher_apply(void *pool, int argc, const char *const argv[]) {
  struct operation operation = parse(argc, argv);
  char *root = pmemobj_direct(pmemobj_root(pool, 0));
  if (is(operation, "copy")) {
    TX_BEGIN(pool) {
      ((char *)pmemobj_direct(pmemobj_tx_strdup("abc", 0)))[3] = 'd';
      ((wchar_t *)pmemobj_direct(pmemobj_tx_xwcsdup(L"abc", 0, 0)))[3] = L'd';
      root[0]++;
    } TX_END
  }
  if (is(operation, "read")) {
    int fd = open("/dev/zero", O_RDONLY);
    witcher_printf("%zd", pread(fd, root + 32 * PAGES, PAGES, 0));
    close(fd);
  }
  if (is(operation, "flush-too-much"))
    witcher_printf("%d", pmem2_deep_flush(NULL, root, PMEMOBJ_MIN_POOL) == PMEM2_E_DEEP_FLUSH_RANGE);
}
