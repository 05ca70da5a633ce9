/* The library driver: Witcher's main, which calls witcher_open and then witcher_apply for each operation. */
#include "run.h"
#include "threads.h"

static void *store;

/* Between operations the stack holds nothing of the program's, and `store` is in memory like all else. */
static uint64_t no_more_state(void) {
  return 0;
}

static void apply(uint32_t index) {
  witcher_apply(store, witcher_operations[index].argc, witcher_operations[index].argv);
}

void witcher_run_library(void) {
  if (!witcher_open) witcher_refuse("no-driver", witcher_apply ? "witcher_open" : "witcher_open and witcher_apply");
  if (!witcher_apply) witcher_refuse("no-driver", "witcher_apply");
  /* With its heap in the pool, the run has started before the program's constructors. */
  if (!witcher_settings.heap_in_pool) witcher_start_run();
  store = witcher_open(witcher_pool_path);
  for (;;) {
    uint32_t index = witcher_start_operation(no_more_state);
    uint32_t group_size = witcher_group_size(index);
    if (group_size) {
      witcher_run_group(index, group_size, apply);
      continue;
    }
    apply(index);
    witcher_stop_operation();
    witcher_finish_operation();
  }
}
