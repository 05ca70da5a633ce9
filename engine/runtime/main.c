/* One run of the program: open the pool, then apply the operations from WITCHER_FIRST on.
 *
 *   WITCHER_POOL, WITCHER_WORKLOAD, WITCHER_RESULT   files
 *   WITCHER_FIRST, WITCHER_END, WITCHER_SKIP         the first operation, the one to stop before, one to leave out
 *   WITCHER_TRACE, WITCHER_TRACE_FROM                where to write a trace, and the operation at which it starts
 *   WITCHER_REPLAY                                   a replayer's setup file: judge crash images instead
 */
#include <stdio.h>
#include <unistd.h>

#include "include/witcher.h"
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

EXPORT int main(int argc, char **argv) {
  (void)argc;
  witcher_prepare_process(argv);
  witcher_open_result();
  witcher_pool_path = witcher_setting("WITCHER_POOL");
  witcher_load_workload();
  witcher_pin_opening(access(witcher_pool_path, F_OK) == 0);
  if (witcher_setting("WITCHER_REPLAY")) witcher_serve(witcher_setting("WITCHER_REPLAY"));
  run();
  /* A run ends as a crash does, without destructors: they would close the pool behind the last operation. */
  fflush(stdout);
  _exit(0);
}
