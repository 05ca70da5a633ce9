/* The library driver: Witcher's main, which calls witcher_open and then witcher_apply for each operation. */
#include "replay.h"
#include "run.h"
#include "threads.h"

static void *store;

extern void *__libc_stack_end;

/* Between operations no frame is the program's, and `store` is in memory like all else. The environment lies above. */
static uint64_t hash_environment(void) {
  return witcher_hash_stack(__libc_stack_end);
}

static void apply(uint32_t position) {
  const struct operation *operation = &witcher_operations[witcher_operation_at(position)];
  witcher_apply(store, operation->argc, operation->argv);
}

void witcher_run_library(void) {
  if (!witcher_open) witcher_refuse("no-driver", witcher_apply ? "witcher_open" : "witcher_open and witcher_apply");
  if (!witcher_apply) witcher_refuse("no-driver", "witcher_apply");
  /* With its heap in the pool, the run has started before the program's constructors. */
  if (!witcher_settings.heap_in_pool) witcher_start_run();
  store = witcher_open(witcher_pool_path);
  for (;;) {
    uint32_t index = witcher_start_operation(hash_environment);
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
