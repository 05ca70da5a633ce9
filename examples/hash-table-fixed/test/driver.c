/* Connects the hash table to Witcher: opens it, and runs one operation at a time. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <witcher.h>

#include "table.h"

void *witcher_open(const char *pool_path) {
  struct table *table = table_open(pool_path);
  if (!table) {
    perror(pool_path);
    exit(EXIT_FAILURE);
  }
  return table;
}

void witcher_apply(void *table, int argc, const char *const argv[]) {
  const char *operation = argv[0];
  uint64_t key = argc > 1 ? strtoull(argv[1], NULL, 10) : 0;
  uint64_t value = argc > 2 ? strtoull(argv[2], NULL, 10) : 0;

  if (strcmp(operation, "insert") == 0) {
    witcher_printf("%s", table_insert(table, key, value) ? "ok" : "not inserted");
  } else if (strcmp(operation, "update") == 0) {
    witcher_printf("%s", table_update(table, key, value) ? "ok" : "not found");
  } else if (strcmp(operation, "delete") == 0) {
    witcher_printf("%s", table_delete(table, key) ? "ok" : "not found");
  } else if (strcmp(operation, "query") == 0) {
    if (table_get(table, key, &value)) witcher_printf("%" PRIu64, value);
    else witcher_printf("not found");
  } else {
    fprintf(stderr, "the hash table has no operation \"%s\"\n", operation);
    exit(EXIT_FAILURE);
  }
}
