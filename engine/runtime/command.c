/* The command driver: finds where each operation starts and ends in a program that has its own main.
 *
 *                          with no `begin` or `end`          with them
 *   an operation starts    when its line is asked for        at `begin`
 *   its stores are due     when the next line is asked for   at `end`
 *   its output ends        the same                          at the next `begin`
 *
 * The run ends when the program asks for more after the last operation, so it never closes the pool or sums up. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "command.h"
#include "replay.h"

static enum { OPENING, RUNNING, RETURNED, BETWEEN } phase;
static uint32_t current;
/* One more than the last operation whose line the program has been given. */
static uint32_t lines_read;
static bool input_has_ended;
/* `begin` was called before any input was read: either for the first operation, or while opening the pool. */
static bool has_begun_early;
static bool shows_prompts;
static uint32_t printed_on_return;
static pid_t process;

bool witcher_serves_thread(void) {
  if (!witcher_on_main_thread && getpid() == process)
    witcher_stop(STATE_UNSUPPORTED, "the command reads or runs its operations on a second thread");
  return witcher_on_main_thread;
}

/* The length of the output without its last line, if that is unfinished and ends as a prompt does. */
static uint32_t length_without_prompt(void) {
  struct output output = witcher_output();
  uint32_t end = output.length;
  while (end > 0 && output.bytes[end - 1] == ' ') end--;
  if (end == 0 || !output.bytes[end - 1] || !strchr(">$#:?%]", output.bytes[end - 1])) return output.length;
  while (end > 0 && output.bytes[end - 1] != '\n') end--;
  return end;
}

static void stop(void) {
  witcher_stop_operation();
  phase = RETURNED;
}

static void finish(void) {
  if (phase == RUNNING) stop();
  if (phase != RETURNED) return;
  witcher_flush_streams();
  /* A prompt may count the operations since the program started. */
  if (shows_prompts) witcher_cut_output(length_without_prompt());
  witcher_finish_operation();
  phase = BETWEEN;
}

/* main lives through the operations, on the stack and in the registers that calls preserve. This pushes those registers
 * and notes where they are. The driver's frames below hold leftovers of the replayer, which would keep runs apart. */
#define NOTE_PROGRAM_STACK()                                                                                           \
  (__builtin_unwind_init(), program_stack = (char *)__builtin_frame_address(0) - SAVED_REGISTERS * sizeof(void *))
enum { SAVED_REGISTERS = 5 };
static const char *program_stack;

static uint64_t hash_program_stack(void) {
  return witcher_hash_stack(program_stack);
}

/* The rest of the last operation cannot be told from the program's way out, on which it may print a summary, and close
 * or even destroy its pool. */
static _Noreturn void cut_last_operation(void) {
  if (phase == RUNNING) stop();
  witcher_cut_output(printed_on_return);
  witcher_finish_operation();
  witcher_finish_run();
}

static void start(void) {
  witcher_flush_streams();
  if (phase == OPENING) shows_prompts = length_without_prompt() < witcher_output().length;
  current = witcher_start_operation(hash_program_stack);
  phase = RUNNING;
  if (witcher_settings.exits && !witcher_settings.has_end && witcher_is_last_operation(current)) cut_last_operation();
}

void witcher_note_lines_read(uint32_t index) {
  if (index >= lines_read) lines_read = index + 1;
}

static void on_end_of_input(void) {
  input_has_ended = true;
  if (phase == OPENING || phase == BETWEEN) {
    /* A program with `begin` may read all its input before it opens the pool. */
    bool has_opened = witcher_pool_was_mapped || !witcher_settings.has_begin;
    if (has_opened && witcher_next_operation() == witcher_end_position()) witcher_finish_run();
  } else if (witcher_is_last_operation(current) && (phase == RETURNED || !witcher_settings.has_end)) {
    finish();
    witcher_finish_run();
  }
}

static __attribute__((noinline)) void on_line_requested(uint32_t index) {
  if (has_begun_early) {
    has_begun_early = false;
    start();
  }
  if (!witcher_settings.has_begin && (phase == OPENING || index > current)) {
    if (phase == RUNNING && witcher_settings.has_end) witcher_fail("it read on without calling \"end\"");
    finish();
    if (index == witcher_next_operation()) start();
  }
  if (index == witcher_end_position()) on_end_of_input();
}

void witcher_line_requested(uint32_t index) {
  NOTE_PROGRAM_STACK();
  on_line_requested(index);
  program_stack = NULL;
}

static bool heeds_marks(void) {
  return witcher_active && witcher_settings.is_command && witcher_serves_thread();
}

static __attribute__((noinline)) void on_begin(void) {
  int program_errno = errno;
  if (lines_read == 0 && !input_has_ended) {
    has_begun_early = true;
  } else {
    if (phase == RUNNING && witcher_settings.has_end) witcher_fail("it called \"begin\" again before \"end\"");
    finish();
    start();
  }
  errno = program_errno;
}

EXPORT void witcher_operation_begins(void) {
  if (!heeds_marks() || !witcher_settings.has_begin) return;
  NOTE_PROGRAM_STACK();
  on_begin();
  program_stack = NULL;
}

EXPORT void witcher_operation_ends(void) {
  if (!heeds_marks() || !witcher_settings.has_end) return;
  has_begun_early = false;
  if (phase == OPENING) return;
  if (phase != RUNNING || current >= lines_read) witcher_fail("it called \"end\" more often than it read an operation");
  int program_errno = errno;
  stop();
  if (witcher_is_last_operation(current)) {
    witcher_flush_streams();
    printed_on_return = witcher_output().length;
    if (input_has_ended) on_end_of_input();
    if (witcher_settings.exits) cut_last_operation();
  }
  errno = program_errno;
}

/* A program that knows how many operations there are need not ask for more. */
static void on_exit_called(int status, void *unused) {
  (void)unused;
  if (status != 0 || !witcher_on_main_thread) return;
  if (phase == OPENING || phase == BETWEEN) {
    if (witcher_next_operation() == witcher_end_position()) witcher_finish_run();
  } else if (witcher_is_last_operation(current)) {
    witcher_set_message(EXITED);
    cut_last_operation();
  }
  if (lines_read == 0) witcher_fail("it exited before it read an operation");
  if (!witcher_settings.has_begin || lines_read < witcher_end_position()) return;
  if (phase == RETURNED || !witcher_settings.has_end) finish();
  witcher_fail(phase == OPENING ? "it exited and never called \"begin\""
                                : "it exited with no call of \"begin\" for this");
}

void witcher_start_command(void) {
  /* The pool as it was before a command that opens it late had done so. */
  struct stat pool;
  if (stat(witcher_pool_path, &pool) == 0 && pool.st_size == 0) {
    unlink(witcher_pool_path);
    witcher_pin_opening(false);
  }
  if (witcher_settings.protocol) return witcher_start_server();
  process = getpid();
  witcher_open_command_files();
  witcher_take_streams();
  witcher_start_run();
  on_exit(on_exit_called, NULL);
}
