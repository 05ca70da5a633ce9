/* Starts a run, before any of the program's code. With no WITCHER_POOL the runtime stays inert, and the program runs as
 * if it were not there.
 *
 *   WITCHER_POOL, WITCHER_WORKLOAD, WITCHER_RESULT   files
 *   WITCHER_DRIVER                                   the file of the target's settings; see settings.c
 *   WITCHER_OPTIONS                                  the file of its masks, and of how its heap places blocks
 *   WITCHER_LINES, WITCHER_HEAP                      files: the workload as text, and the blocks of a heap in the pool
 *   WITCHER_STAGE                                    0; changed in place, so that this one's children are inert
 *   WITCHER_PROBE                                    `numbered` or `renumbered`; see engine/validate/numbering.ts
 *   WITCHER_FIRST, WITCHER_END, WITCHER_SKIP         the first operation, the one to stop before, one to leave out
 *   WITCHER_READ_BACK                                a file of operations to run at the end; see workload.c
 *   WITCHER_TRACE, WITCHER_TRACE_FROM                where to write a trace, and the operation at which it starts
 *   WITCHER_TRACE_VALUES                             the trace is to hold what each load reads
 *   WITCHER_THREADS, WITCHER_THREADS_END             the file of the groups; those before that operation run on threads
 *   WITCHER_ORDER                                    operations of a group to run before the first, for an oracle
 *   WITCHER_OTHER_CHANCE                             create the pool with other random numbers and times
 *   WITCHER_REPLAY                                   a replayer's setup file: judge crash images instead
 */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "run.h"

enum { STAGE_HAS_ARGUMENTS = '1', STAGE_RUNNING = '2' };

bool witcher_active;
__thread bool witcher_on_main_thread;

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

static void leave_main_thread(void) {
  witcher_on_main_thread = false;
}

static void start(int argc, char **argv, char **environment) {
  /* libc has not set this yet. */
  environ = environment;
  char *stage = getenv("WITCHER_STAGE");
  if (!witcher_setting("WITCHER_POOL") || !stage || *stage == STAGE_RUNNING) return;
  witcher_prepare_process(argv);
  witcher_open_result();
  witcher_pool_path = witcher_setting("WITCHER_POOL");
  witcher_load_settings();
  if (has_own_main() != witcher_settings.is_command) witcher_refuse(has_own_main() ? "own-main" : "no-main", "");
  witcher_load_workload();
  if (witcher_settings.arg_count > 0 && *stage != STAGE_HAS_ARGUMENTS) {
    *stage = STAGE_HAS_ARGUMENTS;
    witcher_pass_arguments(argv);
  }
  *stage = STAGE_RUNNING;
  witcher_settings.arguments_end = strchr(argv[argc - 1], 0);
  witcher_active = witcher_on_main_thread = true;
  pthread_atfork(NULL, NULL, leave_main_thread);
  witcher_prepare_output();
  witcher_pin_opening(access(witcher_pool_path, F_OK) == 0 || witcher_setting("WITCHER_OTHER_CHANCE"));
  if (witcher_settings.is_command)
    witcher_start_command();
  else if (witcher_settings.heap_in_pool)
    witcher_start_run();
}

__attribute__((used, section(".preinit_array"))) static void (*const run_first)(int, char **, char **) = start;
