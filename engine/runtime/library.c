/* The library driver: Witcher's main, which opens the pool and applies the operations from WITCHER_FIRST on. */
#include <stdio.h>
#include <unistd.h>

#include "runtime.h"

enum { PAGES_WATCHED_BY_COMPARISON = 24 };

static void trace_boundary(void) {
  witcher_catch_up();
  witcher_note_file_size();
  witcher_rewatch(PAGES_WATCHED_BY_COMPARISON);
}

static void run(void) {
  uint32_t first = (uint32_t)witcher_number("WITCHER_FIRST", 0);
  uint32_t end = (uint32_t)witcher_number("WITCHER_END", witcher_operation_count);
  long skip = witcher_number("WITCHER_SKIP", -1);
  const char *trace = witcher_setting("WITCHER_TRACE");
  long trace_from = witcher_number("WITCHER_TRACE_FROM", -1);

  witcher_set_state(STATE_OPENING);
  witcher_pin_first(first);
  if (trace && trace_from < 0) witcher_start_trace(trace);
  void *store = witcher_open(witcher_pool_path);
  if (witcher_tracing) {
    trace_boundary();
    witcher_find_file_writes();
  }

  witcher_set_state(STATE_RUNNING);
  for (uint32_t index = first; index < end; index++) {
    if (index == skip) continue;
    if (trace && index == trace_from) witcher_start_trace(trace);
    if (witcher_tracing) {
      witcher_emit(EVENT_OPERATION, 0);
      witcher_emit_word(index);
    }
    witcher_record_output(witcher_run_operation(store, index));
    if (witcher_tracing) trace_boundary();
  }

  if (witcher_tracing) {
    if (witcher_find_file_writes())
      witcher_stop(STATE_UNSUPPORTED, "the operations changed the pool file other than through a shared mapping");
    witcher_end_trace();
  }
  witcher_set_state(STATE_FINISHED);
}

void witcher_run_library(void) {
  if (!witcher_open) witcher_refuse("no-driver", witcher_apply ? "witcher_open" : "witcher_open and witcher_apply");
  if (!witcher_apply) witcher_refuse("no-driver", "witcher_apply");
  if (witcher_setting("WITCHER_REPLAY")) witcher_serve(witcher_setting("WITCHER_REPLAY"));
  run();
  /* A run ends as a crash does, without destructors: they would close the pool behind the last operation. */
  fflush(stdout);
  _exit(0);
}

EXPORT void witcher_operation_begins(void) {}
EXPORT void witcher_operation_ends(void) {}

EXPORT void **witcher_root(void) {
  static void *root;
  if (witcher_active) witcher_refuse("no-root", "");
  return &root;
}
