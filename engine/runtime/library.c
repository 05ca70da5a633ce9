/* The library driver: Witcher's main, which calls witcher_open and then witcher_apply for each operation. */
#include "run.h"

static void *store;

/* Between operations the stack holds nothing of the program's, and `store` is in memory like all else. */
static uint64_t no_more_state(void) {
  return 0;
}

void witcher_run_library(void) {
  if (!witcher_open) witcher_refuse("no-driver", witcher_apply ? "witcher_open" : "witcher_open and witcher_apply");
  if (!witcher_apply) witcher_refuse("no-driver", "witcher_apply");
  /* With its heap in the pool, the run has started before the program's constructors. */
  if (!witcher_settings.heap_in_pool) witcher_start_run();
  store = witcher_open(witcher_pool_path);
  for (;;) {
    const struct operation *operation = &witcher_operations[witcher_start_operation(no_more_state)];
    witcher_apply(store, operation->argc, operation->argv);
    witcher_stop_operation();
    witcher_finish_operation();
  }
}
