/* Connects the log store to Witcher: opens it, and runs one operation at a time. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <witcher.h>

#include "store.h"

void *witcher_open(const char *pool_path) {
  struct store *store = store_open(pool_path);
  if (store) return store;
  perror(pool_path);
  exit(EXIT_FAILURE);
}

void witcher_apply(void *store, int argc, const char *const argv[]) {
  const char *operation = argv[0];
  uint64_t key = argc > 1 ? strtoull(argv[1], NULL, 10) : 0;
  uint64_t value = argc > 2 ? strtoull(argv[2], NULL, 10) : 0;

  if (strcmp(operation, "query") == 0) {
    if (store_get(store, key, &value)) witcher_printf("%" PRIu64, value);
    else witcher_printf("not found");
  } else if (strcmp(operation, "insert") == 0 || strcmp(operation, "update") == 0) {
    witcher_printf("%s", store_put(store, key, value) ? "ok" : "full");
  } else if (strcmp(operation, "delete") == 0) {
    witcher_printf("%s", store_delete(store, key) ? "ok" : "not found");
  } else {
    fprintf(stderr, "the log store has no operation \"%s\"\n", operation);
    exit(EXIT_FAILURE);
  }
}
