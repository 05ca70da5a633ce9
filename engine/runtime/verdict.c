/* Runs the operations after a crash only as far as its verdict needs.
 *
 * A run stops at the first output that fits no oracle, or when its memory rejoins a state whose future is known. The
 * rolled-back oracle is run only a short way, unless an image turns out to need the rest. */
#include <string.h>
#include <sys/syscall.h>
#include <time.h>

#include "replay.h"

enum {
  KNOWN_STATES = 1 << 18,
  MAX_STATES_A_RUN = 32,
  /* States are hashed at the next multiple of 1, 4, 16 and so on, where runs from nearby crashes can meet. With many
   * pages a hash costs as much as a hundred operations, and they are taken ever further apart. */
  STRIDE_GROWTH = 4,
  /* Bytes left in free space keep two runs apart until that space is used, which may be hundreds of operations on. */
  WIDEST_STRIDE = 128,
  MAX_WIDEST_STRIDES = MAX_STATES_A_RUN - 8,
  SPARSE_STRIDE_GROWTH = 8,
  MANY_PAGES = 512,
  /* A failed run that first wrote so many has run wild, and later images must not pay for restoring them. */
  STRAY_PAGES = 16,
  SHORT_ORACLE = 64,
  NEEDS_LONGER_ORACLE = 0,
  LEAST_HANG_MS = 12,
};

enum purpose { WITHOUT_CRASH, ROLLED_BACK, IMAGE };

struct known_state {
  uint64_t key;
  uint8_t verdict;
};

struct oracle {
  uint64_t *outputs; /* hashes, by operation */
  uint32_t end;      /* the first operation with no output */
  enum ending ending;
  uint32_t unfit; /* the RETURNED bits that rule it out */
};

struct run {
  enum purpose purpose;
  uint32_t first, next, end;
  uint32_t ordered; /* how many operations of the order it has run, or has no need to */
  uint32_t hash_at, stride;
  bool fits_committed, fits_rolled_back;
  bool strayed; /* an output was not the committed oracle's */
  /* Of the crashed operation, its oracles, and the outputs so far. */
  uint64_t history;
  uint8_t verdict;
  /* Two keys for each state passed: with its history, and for having fitted the committed oracle. */
  uint64_t keys[MAX_STATES_A_RUN][2];
  int key_count;
};

static struct {
  struct known_state known[KNOWN_STATES];
  struct oracle committed, rolled_back;
  uint32_t rolled_back_first;
  struct order order;
  /* Whether the last oracle was read beyond its short part. If so the next is run whole at once. */
  bool oracle_was_outrun;
  struct run run;
} * self;

void witcher_prepare_verdicts(void) {
  self = witcher_reserve(sizeof *self);
  self->committed.outputs = witcher_reserve((witcher_operation_count + 1) * sizeof(uint64_t));
  self->rolled_back.outputs = witcher_reserve((witcher_operation_count + 1) * sizeof(uint64_t));
}

static uint64_t combine(uint64_t seed, uint64_t value) {
  return witcher_hash_bytes(&value, sizeof value, seed);
}

static uint8_t recall(uint64_t key) {
  const struct known_state *known = &self->known[key % KNOWN_STATES];
  return known->key == key ? known->verdict : 0;
}

static void remember(uint64_t key, uint8_t verdict) {
  self->known[key % KNOWN_STATES] = (struct known_state){key, verdict};
}

static _Noreturn void stop_with(uint8_t verdict) {
  self->run.verdict = verdict;
  witcher_end_program(ENDED_STOPPED);
}

static void try_to_rejoin(struct run *run, uint64_t outside_snapshot) {
  uint64_t state = combine(combine(witcher_hash_memory(), outside_snapshot), run->next);
  uint64_t *keys = run->keys[run->key_count++];
  keys[0] = combine(state, run->history);
  keys[1] = state;
  if (run->purpose == IMAGE && run->fits_committed && recall(keys[1])) stop_with(VERDICT_PASSED);
  if (run->purpose == IMAGE && recall(keys[0])) {
    run->fits_committed = false;
    stop_with(recall(keys[0]));
  }
  witcher_note_memory_changed();
}

static void compare_output(struct run *run, uint64_t output) {
  const struct oracle *oracle = &self->rolled_back;
  run->strayed |= output != self->committed.outputs[run->next];
  run->fits_committed = !run->strayed;
  if (run->next < oracle->end || oracle->ending != ENDED_STOPPED)
    run->fits_rolled_back &= run->next < oracle->end && output == oracle->outputs[run->next];
  else if (run->fits_rolled_back && !run->fits_committed)
    stop_with(NEEDS_LONGER_ORACLE);
  if (!run->fits_committed && !run->fits_rolled_back) stop_with(VERDICT_WRONG_OUTPUT);
}

uint32_t witcher_replay_first(void) {
  witcher_checkpoint();
  return self->run.first;
}

static bool is_in_order(const struct run *run) {
  return run->ordered < self->order.count;
}

uint32_t witcher_replay_next(void) {
  witcher_checkpoint();
  return is_in_order(&self->run) ? self->order.operations[self->run.ordered] : self->run.next;
}

void witcher_finish_replay(void) {
  witcher_checkpoint();
  witcher_end_program(self->run.end < witcher_operation_count ? ENDED_STOPPED : ENDED_FINISHED);
}

static uint32_t next_stride(uint32_t stride) {
  if (witcher_saved_pages() >= MANY_PAGES) return stride < SHORT_ORACLE ? SHORT_ORACLE : stride * SPARSE_STRIDE_GROWTH;
  uint32_t widest = WIDEST_STRIDE;
  while (witcher_operation_count / widest > MAX_WIDEST_STRIDES) widest *= 2;
  return stride * STRIDE_GROWTH < widest ? stride * STRIDE_GROWTH : widest;
}

void witcher_replay_operation(uint64_t (*state)(void)) {
  struct run *run = &self->run;
  if (witcher_replay_next() >= run->end) witcher_finish_replay();
  witcher_clear_spent_log();
  if (run->next == run->hash_at && run->purpose != WITHOUT_CRASH && !is_in_order(run)) {
    /* The position in an open file is state that the hash does not cover. */
    if (!witcher_has_open_files()) try_to_rejoin(run, state());
    run->stride = next_stride(run->stride);
    run->hash_at = (uint32_t)round_up(run->next + run->stride / 4ULL, run->stride);
  }
  witcher_note_progress();
}

void witcher_replay_output(struct output printed) {
  struct run *run = &self->run;
  uint32_t operation = witcher_replay_next();
  uint64_t output = witcher_hash_bytes(printed.bytes, printed.length, operation);
  if (is_in_order(run)) {
    if (output != self->committed.outputs[operation]) self->rolled_back.unfit |= RETURNED_FIRST << run->ordered;
    run->ordered++;
    return;
  }
  run->history += output;
  if (run->purpose == IMAGE)
    compare_output(run, output);
  else
    (run->purpose == ROLLED_BACK ? &self->rolled_back : &self->committed)->outputs[run->next] = output;
  if (run->purpose == WITHOUT_CRASH) witcher_record_output(printed);
  run->next++;
}

static struct run *prepare_run(enum purpose purpose, uint32_t first, bool returned) {
  witcher_close_files();
  witcher_restore_snapshot();
  const struct order *order = &self->order;
  uint32_t ordered = purpose == ROLLED_BACK ? 0 : order->count;
  witcher_pin_first(ordered < order->count ? order->operations[0] : first);
  self->run = (struct run){.purpose = purpose,
                           .first = first,
                           .next = first,
                           .ordered = ordered,
                           .hash_at = first,
                           .stride = 1,
                           .end = witcher_operation_count,
                           .fits_committed = !order->excludes_committed,
                           .strayed = order->excludes_committed,
                           .fits_rolled_back = !returned,
                           .history = witcher_hash_bytes(order, sizeof *order, combine(first, returned))};
  return &self->run;
}

static uint32_t short_end(uint32_t first) {
  return (uint32_t)round_up(first + SHORT_ORACLE / 2ULL, SHORT_ORACLE) + 1;
}

/* False if only a fresh process can give this oracle. */
static bool run_rolled_back(uint32_t first, bool whole) {
  struct run *run = prepare_run(ROLLED_BACK, first, false);
  if (!whole && short_end(first) < run->end) run->end = short_end(first);
  self->rolled_back.unfit = RETURNED_ALL;
  self->rolled_back.ending = witcher_resume_program();
  if (is_in_order(run)) self->rolled_back.unfit = UINT32_MAX;
  self->rolled_back.end = run->next;
  bool is_usable = self->rolled_back.ending != ENDED_UNSUITED && self->rolled_back.ending != ENDED_OUT_OF_TIME;
  self->rolled_back_first = is_usable ? first : 0;
  for (int i = 0; i < run->key_count; i++) remember(run->keys[i][0], VERDICT_PASSED);
  return is_usable;
}

static long cpu_milliseconds(void) {
  struct timespec now = {0};
  witcher_system_call(SYS_clock_gettime, CLOCK_THREAD_CPUTIME_ID, (long)&now, 0, 0, 0, 0);
  return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

/* Gives the committed oracle. The engine compares its outputs with those of a fresh process. */
bool witcher_run_without_crash(void) {
  prepare_run(WITHOUT_CRASH, 0, false);
  witcher_allow_unhooking(true);
  enum ending ending = witcher_resume_program();
  witcher_allow_unhooking(false);
  if (ending != ENDED_FINISHED) return false;
  /* Timed again, with no page left to save: an operation that outlasts two whole workloads is taken to hang. */
  long started = cpu_milliseconds();
  run_rolled_back(0, true);
  witcher_limit_operations(LEAST_HANG_MS + 2 * (cpu_milliseconds() - started));
  return true;
}

static uint8_t verdict_for(struct run *run, enum ending ending) {
  const struct oracle *oracle = &self->rolled_back;
  if (ending == ENDED_STOPPED) return run->verdict;
  if (ending == ENDED_UNSUITED) return VERDICT_UNSUITED;
  if (ending == ENDED_FINISHED)
    return run->fits_committed || run->fits_rolled_back ? VERDICT_PASSED : VERDICT_WRONG_OUTPUT;
  run->fits_committed = false;
  if (run->fits_rolled_back && run->next >= oracle->end && oracle->ending == ENDED_STOPPED) return NEEDS_LONGER_ORACLE;
  if (run->fits_rolled_back && run->next == oracle->end && ending == oracle->ending) return VERDICT_PASSED;
  return ending == ENDED_FAULT ? VERDICT_FAULT : ending == ENDED_DEADLOCK ? VERDICT_DEADLOCK : VERDICT_OUT_OF_TIME;
}

/* The snapshot must hold the pool as it was before `operation`; `patch` turns that into the image. */
uint8_t witcher_judge(uint32_t operation, const struct order *order, uint32_t returned, void (*patch)(const void *),
                      const void *image) {
  uint32_t first = operation + 1;
  if (memcmp(order, &self->order, sizeof *order) != 0) self->rolled_back_first = 0;
  self->order = *order;
  if (!(returned & RETURNED_ALL) && self->rolled_back_first != first) {
    bool whole = self->oracle_was_outrun;
    self->oracle_was_outrun = false;
    if (!run_rolled_back(first, whole)) return VERDICT_UNSUITED;
  }
  for (;;) {
    uint32_t unfit = self->rolled_back.unfit;
    struct run *run = prepare_run(IMAGE, first, unfit == UINT32_MAX || (returned & unfit));
    patch(image);
    uint32_t pages = witcher_saved_pages();
    uint8_t verdict = verdict_for(run, witcher_resume_program());
    if (verdict != VERDICT_PASSED && witcher_saved_pages() > pages + STRAY_PAGES) witcher_forget_pages(pages);
    self->oracle_was_outrun |= run->strayed && run->next > short_end(first);
    if (verdict == NEEDS_LONGER_ORACLE) {
      if (!run_rolled_back(first, true)) return VERDICT_UNSUITED;
      continue;
    }
    for (int i = 0; i < run->key_count; i++) {
      remember(run->keys[i][0], verdict);
      if (verdict == VERDICT_PASSED && run->fits_committed) remember(run->keys[i][1], verdict);
    }
    return verdict;
  }
}
