/* Starts a run, before any of the program's code. With no WITCHER_POOL the runtime stays inert, and the program runs as
 * if it were not there.
 *
 *   WITCHER_POOL, WITCHER_WORKLOAD, WITCHER_RESULT   files
 *   WITCHER_DRIVER                                   the file of the target's settings; see settings.c
 *   WITCHER_FIRST, WITCHER_END, WITCHER_SKIP         the first operation, the one to stop before, one to leave out
 *   WITCHER_TRACE, WITCHER_TRACE_FROM                where to write a trace, and the operation at which it starts
 *   WITCHER_REPLAY                                   a replayer's setup file: judge crash images instead
 */
#include <stdio.h>
#include <unistd.h>

#include "runtime.h"

bool witcher_active;

static int supplied_main(void) {
  if (witcher_active) witcher_run_library();
  fputs("witcher: this program has no main of its own; run it with `witcher check`\n", stderr);
  return EXIT_STOPPED;
}

/* Weak, so that the program's own wins. */
EXPORT __attribute__((weak, alias("supplied_main"))) int main(void);

static bool has_own_main(void) {
  int (*volatile linked)(void) = main;
  return linked != supplied_main;
}

static void start(int argc, char **argv, char **environment) {
  (void)argc;
  /* libc has not set this yet. */
  environ = environment;
  if (!witcher_setting("WITCHER_POOL")) return;
  witcher_prepare_process(argv);
  witcher_open_result();
  witcher_pool_path = witcher_setting("WITCHER_POOL");
  witcher_load_settings();
  witcher_load_workload();
  witcher_pin_opening(access(witcher_pool_path, F_OK) == 0);
  witcher_active = true;
  if (has_own_main() != witcher_settings.is_command) witcher_refuse(has_own_main() ? "own-main" : "no-main", "");
}

__attribute__((used, section(".preinit_array"))) static void (*const run_first)(int, char **, char **) = start;
