/* Connects the tree to Witcher: opens it, and runs one operation at a time. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <witcher.h>

#include "tree.h"

static void print_entry(uint64_t key, uint64_t value) {
  witcher_printf("%" PRIu64 "=%" PRIu64 " ", key, value);
}

void *witcher_open(const char *pool_path) {
  PMEMobjpool *pool = tree_open(pool_path);
  if (!pool) {
    fprintf(stderr, "%s: %s\n", pool_path, pmemobj_errormsg());
    exit(EXIT_FAILURE);
  }
  return pool;
}

void witcher_apply(void *pool, int argc, const char *const argv[]) {
  const char *operation = argv[0];
  uint64_t key = argc > 1 ? strtoull(argv[1], NULL, 10) : 0;
  uint64_t number = argc > 2 ? strtoull(argv[2], NULL, 10) : 0;

  if (strcmp(operation, "insert") == 0) {
    witcher_printf("%s", tree_insert(pool, key, number) ? "ok" : "not inserted");
  } else if (strcmp(operation, "update") == 0) {
    witcher_printf("%s", tree_update(pool, key, number) ? "ok" : "not found");
  } else if (strcmp(operation, "delete") == 0) {
    witcher_printf("%s", tree_delete(pool, key) ? "ok" : "not found");
  } else if (strcmp(operation, "scan") == 0) {
    tree_scan(pool, key, number, print_entry);
  } else if (strcmp(operation, "query") == 0) {
    if (tree_get(pool, key, &number)) witcher_printf("%" PRIu64, number);
    else witcher_printf("not found");
  } else {
    fprintf(stderr, "the tree has no operation \"%s\"\n", operation);
    exit(EXIT_FAILURE);
  }
}
