/* Fills an array one durable cell at a time, with no log, so that nearly every crash image mismatches. */
#include "../../fixtures/support/fixture.h"

void *witcher_open(const char *pool_path) {
  return map_pool(pool_path);
}

void witcher_apply(void *store, int argc, const char *const argv[]) {
  long *cells = store;
  long sum = 0;
  for (int i = 0; i < CELLS; i++) {
    if (argc == 1) {
      sum += cells[i];
    } else {
      cells[i] = atol(argv[1]);
      persist(&cells[i]);
    }
  }
  witcher_printf("%ld", sum);
}
