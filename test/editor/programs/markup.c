/* One note, written after thousands of other stores, with an ordering bug. All that it prints looks like markup. */
#include "../../fixtures/support/fixture.h"

#define FILLER 3000

struct notes {
  long present NEW_LINE;
  long text NEW_LINE;
  long filler[FILLER] NEW_LINE;
};

void *witcher_open(const char *pool_path) {
  return map_pool(pool_path);
}

void witcher_apply(void *store, int argc, const char *const argv[]) {
  struct notes *notes = store;
  if (argc > 1) {
    for (int i = 0; i < FILLER; i++) {
      notes->filler[i] = i + 1;
      _mm_clflush(&notes->filler[i]);
    }
    notes->text = atol(argv[1]);
    notes->present = 1;
    _mm_clflush(&notes->text);
    _mm_clflush(&notes->present);
    _mm_sfence();
  } else if (notes->present) {
    witcher_printf("<script>document.title = %ld</script>", notes->text);
  } else {
    witcher_printf("<img src=x> [none](command:witcher.showLog)");
  }
}
