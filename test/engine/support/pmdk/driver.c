/* Drives one of PMDK's example maps. MAP is its struct's name, HEADER its header and PREFIX that of its functions. */
#include <libpmemobj.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <witcher.h>

#include HEADER

/* The extra level expands MAP and PREFIX before they are pasted. */
#define PASTE(prefix, name) prefix##_##name
#define FUNCTION(prefix, name) PASTE(prefix, name)
#define MAP_ID(name) TOID(struct name)

typedef MAP_ID(MAP) map_id;

static PMEMobjpool *pool;

void *witcher_open(const char *path) {
  int exists = access(path, F_OK) == 0;
  pool = exists ? pmemobj_open(path, "map") : pmemobj_create(path, "map", PMEMOBJ_MIN_POOL, 0644);
  if (!pool) {
    fprintf(stderr, "%s: %s\n", path, pmemobj_errormsg());
    exit(EXIT_FAILURE);
  }
  map_id *map = pmemobj_direct(pmemobj_root(pool, sizeof *map));
  if (TOID_IS_NULL(*map)) FUNCTION(PREFIX, create)(pool, map, NULL);
  return map;
}

static void put(map_id map, uint64_t key, uint64_t value) {
  PMEMoid cell = FUNCTION(PREFIX, get)(pool, map, key);
  if (OID_IS_NULL(cell)) {
    cell = pmemobj_tx_alloc(sizeof value, 0);
    FUNCTION(PREFIX, insert)(pool, map, key, cell);
  } else {
    pmemobj_tx_add_range(cell, 0, sizeof value);
  }
  *(uint64_t *)pmemobj_direct(cell) = value;
}

void witcher_apply(void *root, int argc, const char *const argv[]) {
  map_id map = *(map_id *)root;
  uint64_t key = strtoull(argv[1], NULL, 10);
  if (strcmp(argv[0], "query") == 0) {
    const uint64_t *value = pmemobj_direct(FUNCTION(PREFIX, get)(pool, map, key));
    if (value) witcher_printf("%lu", *value);
    else witcher_printf("not found");
    return;
  }

  TX_BEGIN(pool) {
    if (argc > 2) put(map, key, strtoull(argv[2], NULL, 10));
    else pmemobj_tx_free(FUNCTION(PREFIX, remove)(pool, map, key));
  } TX_END
}
