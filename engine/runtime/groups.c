/* Runs the operations of a group on threads. The main thread is thread 0, and the others last as long as the run. */
#include <errno.h>
#include <pthread.h>

#include "replay.h"
#include "run.h"
#include "threads.h"

static const struct threads_file *file;
static void (*apply_operation)(uint32_t operation);
static uint32_t started = 1;

static struct {
  uint32_t operation;
  struct collector collector;
} seats[MAX_THREADS];

void witcher_load_groups(void) {
  size_t size = 0;
  int program_errno = errno;
  file = witcher_map_file(witcher_setting("WITCHER_THREADS"), &size, false);
  errno = program_errno;
}

struct placement witcher_placement(uint32_t operation) {
  bool is_listed = file && operation < witcher_operation_count;
  return is_listed ? file->placements[operation] : (struct placement){.first = operation};
}

uint32_t witcher_group_size(uint32_t first) {
  if (!file || !witcher_tracing || first >= witcher_number("WITCHER_THREADS_END", 0)) return 0;
  uint32_t size = 1;
  while (witcher_placement(first + size).first == first) size++;
  return size > 1 ? size : 0;
}

static void run_operation(uint32_t number) {
  uint32_t operation = seats[number].operation;
  witcher_use_collector(&seats[number].collector);
  witcher_pin_thread(operation);
  witcher_emit(EVENT_BEGIN, 0);
  witcher_emit_word(operation);
  apply_operation(operation);
  witcher_catch_up();
  witcher_emit(EVENT_RETURN, 0);
  witcher_unpin_thread();
  witcher_use_collector(NULL);
}

static void *serve(void *seat) {
  uint32_t number = (uint32_t)(uintptr_t)seat;
  witcher_await_operation(number);
  witcher_on_main_thread = true;
  witcher_use_signal_stack();
  witcher_trace_this_thread();
  for (;;) {
    run_operation(number);
    witcher_leave_schedule();
    witcher_await_operation(number);
  }
}

static void start_threads(uint32_t count) {
  if (started == 1) witcher_take_locks();
  for (; started < count; started++) {
    pthread_t thread;
    errno = pthread_create(&thread, NULL, serve, (void *)(uintptr_t)started);
    if (errno) witcher_broken("cannot start a thread");
  }
}

/* The trace has all that the threads did under the last operation, so that a crash there is followed by what follows
 * the group. */
void witcher_run_group(uint32_t first, uint32_t size, void (*apply)(uint32_t operation)) {
  apply_operation = apply;
  start_threads(size);
  for (uint32_t operation = first; operation < first + size; operation++) {
    if (operation > first) {
      witcher_stop_operation();
      witcher_start_operation(NULL);
    }
    struct placement placement = witcher_placement(operation);
    seats[placement.thread].operation = operation;
    witcher_plan_thread(placement.thread, placement);
  }
  witcher_start_schedule(witcher_mix((uint64_t)file->seed << 32 | first));
  run_operation(0);
  witcher_finish_schedule();
  witcher_stop_operation();
  for (uint32_t operation = first; operation < first + size; operation++) {
    const struct collector *collector = &seats[witcher_placement(operation).thread].collector;
    uint32_t length = witcher_mask_output(operation, collector->printed, collector->length);
    witcher_record_output((struct output){collector->printed, length});
  }
  witcher_collect_output(false);
}
