/* Takes a run through its operations for whichever driver: records their outputs, and marks them in the trace. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "replay.h"
#include "run.h"
#include "threads.h"

enum { PAGES_WATCHED_BY_COMPARISON = 24 };

static const char *trace;
static long trace_from;
static long skip;
static uint32_t next;
static uint32_t end;
/* The position of the operation whose output is being collected. */
static uint32_t running;
/* Operations of a group that run before the first, for an oracle, and how many of them have. */
static struct order order;
static uint32_t ordered;
static bool opened;
/* A command may leave opening the pool to its first operation. */
static bool awaits_pool;
static bool opened_pool_late;

/* Skipping the last operation of a group skips all of it. A read-back takes the place of the operations after it. */
static uint32_t unless_skipped(uint32_t index) {
  if (skip >= 0 && index == witcher_placement((uint32_t)skip).first) index = (uint32_t)skip + 1;
  bool is_replaced = witcher_read_back->operations && index >= witcher_read_back->after;
  return is_replaced && index < witcher_operation_count ? witcher_operation_count : index;
}

static void read_order(const char *text) {
  for (char *rest = NULL; text && *text && order.count < MAX_THREADS; text = rest)
    order.operations[order.count++] = (uint32_t)strtoul(text, &rest, 10);
}

void witcher_start_run(void) {
  uint32_t first = (uint32_t)witcher_number("WITCHER_FIRST", 0);
  end = (uint32_t)witcher_number("WITCHER_END", witcher_operation_count);
  if (witcher_read_back->operations) end = witcher_end_position();
  skip = witcher_number("WITCHER_SKIP", -1);
  next = unless_skipped(first);
  read_order(witcher_setting("WITCHER_ORDER"));
  trace = witcher_setting("WITCHER_TRACE");
  witcher_tracing_values = witcher_setting("WITCHER_TRACE_VALUES");
  /* A function that is running when a trace starts is not in it, and a command's main always is running. */
  trace_from = witcher_settings.is_command ? -1 : witcher_number("WITCHER_TRACE_FROM", -1);

  witcher_set_state(STATE_OPENING);
  witcher_pin_first(order.count > 0 ? order.operations[0] : first);
  if (witcher_setting("WITCHER_REPLAY")) witcher_start_replayer(witcher_setting("WITCHER_REPLAY"));
  if (trace && trace_from < 0) witcher_start_trace(trace);
  witcher_open_heap();
}

uint32_t witcher_next_operation(void) {
  if (witcher_replaying) return witcher_replay_next();
  if (ordered < order.count) return order.operations[ordered];
  return next < witcher_end_position() ? next : witcher_end_position();
}

bool witcher_is_last_operation(uint32_t index) {
  return unless_skipped(index + 1) >= witcher_end_position();
}

static void trace_boundary(void) {
  witcher_catch_up();
  witcher_note_file_size();
  witcher_rewatch(PAGES_WATCHED_BY_COMPARISON);
}

static void announce_next(void) {
  witcher_note_heap_before(witcher_next_operation());
  if (!witcher_tracing || next >= end) return;
  witcher_emit(EVENT_OPERATION, 0);
  witcher_emit_word(next);
}

static void finish_opening(void) {
  opened = true;
  if (witcher_tracing) {
    trace_boundary();
    witcher_find_file_writes();
  }
  awaits_pool = witcher_settings.is_command && !witcher_pool_was_mapped;
  witcher_set_state(STATE_RUNNING);
  uint32_t first = witcher_next_operation();
  witcher_resume_heap(first >= witcher_operation_count && witcher_read_back->operations ? witcher_read_back->after
                                                                                        : first);
  announce_next();
}

static void finish_trace(void) {
  if (!witcher_tracing) return;
  if (witcher_find_file_writes())
    witcher_stop(STATE_UNSUPPORTED, "the operations changed the pool file other than through a shared mapping");
  witcher_end_trace();
  witcher_save_heap();
}

void witcher_finish_run(void) {
  if (witcher_replaying) witcher_finish_replay();
  if (!opened) finish_opening();
  finish_trace();
  if (witcher_setting("WITCHER_PROBE")) witcher_record_pool_digest();
  witcher_set_state(STATE_FINISHED);
  /* A run ends as a crash does, without destructors: they would close the pool behind the last operation. */
  fflush(stdout);
  _exit(0);
}

/* A debugger stops here to catch the start of an operation; `number` is its position, counting from 1. */
EXPORT __attribute__((noinline)) void witcher_operation_starts(uint32_t number) {
  __asm__ volatile("" : : "r"(number));
}

uint32_t witcher_start_operation(uint64_t (*state)(void)) {
  if (!opened) finish_opening();
  witcher_collect_output(true);
  if (witcher_replaying) {
    witcher_replay_operation(state);
  } else if (ordered == order.count && next >= (awaits_pool ? witcher_end_position() : end)) {
    witcher_finish_run();
  } else if (trace && next == trace_from) {
    witcher_start_trace(trace);
    announce_next();
  }
  running = witcher_next_operation();
  witcher_pin_operation(running);
  witcher_operation_starts(running + 1);
  return running;
}

void witcher_stop_operation(void) {
  if (witcher_replaying) return;
  if (ordered < order.count) {
    ordered++;
    return;
  }
  if (witcher_tracing) trace_boundary();
  opened_pool_late = awaits_pool && witcher_pool_was_mapped;
  awaits_pool &= !opened_pool_late;
  if (opened_pool_late && witcher_tracing) {
    witcher_find_file_writes();
    witcher_emit(EVENT_OPENED, 0);
  }
  next = unless_skipped(next + 1);
  announce_next();
  /* Closing the pool is no part of the last operation. */
  if (next >= witcher_end_position()) finish_trace();
}

void witcher_finish_operation(void) {
  witcher_apply_masks(witcher_operation_at(running));
  if (witcher_replaying) {
    witcher_replay_output(witcher_output());
  } else {
    if (opened_pool_late) witcher_prefix_output(WITH_BANNER);
    witcher_record_output(witcher_output());
  }
  witcher_collect_output(false);
}
