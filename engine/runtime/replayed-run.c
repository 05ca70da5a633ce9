/* One run in a replayer. It stops at the first output that fits no oracle, or when its memory rejoins a state whose
 * future is known. */
#include "verdict.h"

enum {
  KNOWN_STATES = 1 << 18,
  /* States are hashed at the next multiple of 1, 4, 16 and so on, where runs from nearby crashes can meet. With many
   * pages a hash costs as much as a hundred operations, and they are taken ever further apart. */
  STRIDE_GROWTH = 4,
  /* Bytes left in free space keep two runs apart until that space is used, which may be hundreds of operations on. */
  WIDEST_STRIDE = 128,
  MAX_WIDEST_STRIDES = MAX_STATES_A_RUN - 8,
  SPARSE_STRIDE_GROWTH = 8,
  MANY_PAGES = 512,
};

struct known_state {
  uint64_t key;
  uint8_t verdict;
};

static struct {
  struct known_state known[KNOWN_STATES];
  struct oracles oracles;
  const uint32_t *ignored;
  struct read_back last_read_back;
  struct run run;
} * self;

struct oracles *witcher_prepare_runs(const uint32_t *ignored, struct read_back last) {
  self = witcher_reserve(sizeof *self);
  self->ignored = ignored;
  self->last_read_back = last;
  return &self->oracles;
}

static uint64_t combine(uint64_t seed, uint64_t value) {
  return witcher_hash_bytes(&value, sizeof value, seed);
}

static uint8_t recall(uint64_t key) {
  const struct known_state *known = &self->known[key % KNOWN_STATES];
  return known->key == key ? known->verdict : 0;
}

void witcher_remember(uint64_t key, uint8_t verdict) {
  self->known[key % KNOWN_STATES] = (struct known_state){key, verdict};
}

static _Noreturn void stop_with(uint8_t verdict) {
  self->run.verdict = verdict;
  witcher_end_program(ENDED_STOPPED);
}

static void try_to_rejoin(struct run *run, uint64_t outside_snapshot) {
  uint64_t state = combine(combine(witcher_hash_memory(), outside_snapshot + witcher_hash_registers()), run->next);
  uint64_t in_crash = combine(state, run->crash);
  /* Past the end of a short oracle, nothing has been compared with it. */
  bool is_past = run->purpose == IMAGE && self->oracles.rolled_back.ending == ENDED_STOPPED &&
                 run->next > self->oracles.rolled_back.end;
  int fits = run->fits_committed ? FITS_COMMITTED : 0;
  if (run->fits_rolled_back) fits |= is_past ? MAY_FIT_ROLLED_BACK : FITS_ROLLED_BACK;
  struct keys keys = {.committed = state, .rolled_back = in_crash, .verdict = combine(in_crash, (uint64_t)fits)};
  run->keys[run->key_count++] = keys;
  if (run->purpose == IMAGE && run->fits_committed && recall(keys.committed)) stop_with(VERDICT_PASSED);
  if (run->purpose == IMAGE && (fits & FITS_ROLLED_BACK) && recall(keys.rolled_back)) {
    run->fits_committed = false;
    stop_with(VERDICT_PASSED);
  }
  if (run->purpose != ROLLED_BACK && recall(keys.verdict)) {
    run->fits_committed = run->fits_rolled_back = false;
    stop_with(recall(keys.verdict));
  }
  witcher_note_memory_changed();
}

static void compare_output(struct run *run, uint64_t output) {
  const struct outcome *oracle = &self->oracles.rolled_back;
  run->strayed |= output != self->oracles.committed.outputs[run->next];
  run->fits_committed = !run->strayed;
  if (run->next < oracle->end || oracle->ending != ENDED_STOPPED)
    run->fits_rolled_back &=
        run->next < oracle->end ? output == oracle->outputs[run->next] : oracle->failed_in_read_back;
  else if (run->fits_rolled_back && !run->fits_committed)
    stop_with(NEEDS_LONGER_ORACLE);
  if (!run->fits_committed && !run->fits_rolled_back) stop_with(VERDICT_WRONG_OUTPUT);
}

uint32_t witcher_replay_first(void) {
  witcher_checkpoint();
  return self->run.first;
}

static bool is_in_order(const struct run *run) {
  return run->ordered < self->oracles.order.count;
}

uint32_t witcher_replay_next(void) {
  witcher_checkpoint();
  return is_in_order(&self->run) ? self->oracles.order.operations[self->run.ordered] : self->run.next;
}

void witcher_finish_replay(void) {
  witcher_checkpoint();
  witcher_end_program(self->run.end < witcher_end_position() ? ENDED_STOPPED : ENDED_FINISHED);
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
  if (run->next == run->hash_at && run->key_count < MAX_STATES_A_RUN && !is_in_order(run)) {
    /* The position in an open file is state that the hash does not cover. */
    if (!witcher_has_open_files()) try_to_rejoin(run, state());
    run->stride = next_stride(run->stride);
    run->hash_at = (uint32_t)round_up(run->next + run->stride / 4ULL, run->stride);
    if (run->hash_at >= witcher_operation_count) run->hash_at = NEVER;
  }
  witcher_note_progress();
}

void witcher_replay_output(struct output printed) {
  struct run *run = &self->run;
  uint32_t position = witcher_replay_next();
  bool is_first_read_back = position >= witcher_operation_count && !witcher_read_back->is_after_second_restart;
  bool is_ignored = !is_first_read_back && self->ignored[witcher_operation_at(position)];
  uint64_t output = is_ignored ? 0 : witcher_hash_bytes(printed.bytes, printed.length, position);
  if (is_in_order(run)) {
    if (output != self->oracles.committed.outputs[position]) run->outcome->unfit |= RETURNED_FIRST << run->ordered;
    run->ordered++;
    return;
  }
  if (run->outcome)
    run->outcome->outputs[position] = output;
  else
    compare_output(run, output);
  if (run->purpose == WITHOUT_CRASH) witcher_record_output(printed);
  run->next++;
}

struct run *witcher_prepare_run(enum purpose purpose, uint32_t first, int fits, bool in_order) {
  witcher_close_files();
  witcher_restore_snapshot();
  *witcher_read_back = (struct read_back){0};
  const struct order *order = &self->oracles.order;
  witcher_pin_first(in_order && order->count > 0 ? order->operations[0] : first);
  self->run = (struct run){.purpose = purpose,
                           .first = first,
                           .next = first,
                           .ordered = in_order ? 0 : order->count,
                           .hash_at = purpose == WITHOUT_CRASH || first == witcher_operation_count ? NEVER : first,
                           .stride = 1,
                           .end = witcher_operation_count,
                           .fits_committed = fits & FITS_COMMITTED,
                           .strayed = !(fits & FITS_COMMITTED),
                           .fits_rolled_back = fits & FITS_ROLLED_BACK,
                           .crash = witcher_hash_bytes(order, sizeof *order, first)};
  return &self->run;
}

void witcher_turn_to(struct run *run, struct read_back read_back) {
  *witcher_read_back = read_back;
  run->first = run->next = witcher_operation_count;
  run->end = witcher_end_position();
  run->hash_at = NEVER;
}

enum ending witcher_run_to_end(struct run *run) {
  enum ending ending = witcher_resume_program();
  if (ending != ENDED_FINISHED || !self->last_read_back.operations) return ending;
  witcher_close_files();
  if (!witcher_restore_all_but_pool()) return ENDED_TOO_LATE;
  witcher_restart_pmemobj();
  witcher_pin_first(witcher_operation_count);
  witcher_turn_to(run, self->last_read_back);
  return witcher_resume_program();
}

void witcher_record_ending(const struct run *run, enum ending ending) {
  struct outcome *outcome = run->outcome;
  outcome->ending = ending;
  outcome->end = run->next;
  outcome->failed_in_read_back = witcher_read_back->operations && ending != ENDED_FINISHED;
  if (is_in_order(run)) outcome->unfit = UINT32_MAX;
}
