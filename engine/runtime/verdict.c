/* Gives a crash image its verdict: runs the read-back, and then the remaining operations and the read-back after a
 * second restart only as far as the verdict needs. engine/validate/verdict.ts defines it.
 *
 * The rolled-back oracle is run only a short way, unless an image turns out to need the rest. */
#include <string.h>
#include <sys/syscall.h>
#include <time.h>

#include "verdict.h"

enum {
  /* A failed run that first wrote so many has run wild, and later images must not pay for restoring them. */
  STRAY_PAGES = 16,
  LEAST_HANG_MS = 12,
};

static struct {
  struct oracles *oracles;
  struct outcome committed_reads, rolled_back_reads, images_reads;
  /* The operation after the crash that the oracles are for, or 0. */
  uint32_t rolled_back_first, reads_first;
  /* Whether the last oracle was read beyond its short part. If so the next is run whole at once. */
  bool oracle_was_outrun;
} * self;

void witcher_prepare_verdicts(const uint32_t *ignored, struct read_back last) {
  self = witcher_reserve(sizeof *self);
  self->oracles = witcher_prepare_runs(ignored, last);
  struct outcome *all[] = {&self->oracles->committed, &self->oracles->rolled_back, &self->committed_reads,
                           &self->rolled_back_reads, &self->images_reads};
  for (size_t i = 0; i < sizeof all / sizeof(void *); i++)
    all[i]->outputs = witcher_reserve((witcher_most_positions() + 1ULL) * sizeof(uint64_t));
}

static bool is_certain(enum ending ending) {
  return ending != ENDED_UNSUITED && ending != ENDED_TOO_LATE && ending != ENDED_OUT_OF_TIME;
}

static uint32_t short_end(uint32_t first) {
  return (uint32_t)round_up(first + SHORT_ORACLE / 2ULL, SHORT_ORACLE) + 1;
}

/* False if only a fresh process can give this oracle. */
static bool run_rolled_back(uint32_t first, bool whole) {
  struct run *run = witcher_prepare_run(ROLLED_BACK, first, FITS_ROLLED_BACK, true);
  run->outcome = &self->oracles->rolled_back;
  run->outcome->unfit = RETURNED_ALL;
  if (!whole && short_end(first) < run->end) run->end = short_end(first);
  witcher_record_ending(run, witcher_run_to_end(run));
  self->rolled_back_first = is_certain(self->oracles->rolled_back.ending) ? first : 0;
  for (int i = 0; i < run->key_count; i++) witcher_remember(run->keys[i].rolled_back, VERDICT_PASSED);
  return is_certain(self->oracles->rolled_back.ending);
}

static long cpu_milliseconds(void) {
  struct timespec now = {0};
  witcher_system_call(SYS_clock_gettime, CLOCK_THREAD_CPUTIME_ID, (long)&now, 0, 0, 0, 0);
  return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

/* Gives the committed oracle. The engine compares its outputs with those of fresh processes. */
uint8_t witcher_run_without_crash(void) {
  struct run *run = witcher_prepare_run(WITHOUT_CRASH, 0, FITS_COMMITTED, false);
  run->outcome = &self->oracles->committed;
  witcher_allow_unhooking(true);
  enum ending ending = witcher_run_to_end(run);
  witcher_allow_unhooking(false);
  if (ending != ENDED_FINISHED) return ending == ENDED_TOO_LATE ? VERDICT_TOO_LATE : VERDICT_UNSUITED;
  /* Timed again, with no page left to save: an operation that outlasts two whole workloads may be hanging. */
  long started = cpu_milliseconds();
  run_rolled_back(0, true);
  witcher_limit_operations(LEAST_HANG_MS + 2 * (cpu_milliseconds() - started));
  return VERDICT_PASSED;
}

static uint8_t verdict_of_failure(enum ending ending) {
  if (ending == ENDED_UNSUITED) return VERDICT_UNSUITED;
  if (ending == ENDED_TOO_LATE) return VERDICT_TOO_LATE;
  return ending == ENDED_FAULT ? VERDICT_FAULT : ending == ENDED_HANG ? VERDICT_HANG : VERDICT_OUT_OF_TIME;
}

static uint8_t verdict_without_oracle(void) {
  return self->oracles->rolled_back.ending == ENDED_TOO_LATE ? VERDICT_TOO_LATE : VERDICT_UNSUITED;
}

static uint8_t verdict_for(struct run *run, enum ending ending) {
  const struct outcome *oracle = &self->oracles->rolled_back;
  if (ending == ENDED_STOPPED) return run->verdict;
  if (ending == ENDED_UNSUITED || ending == ENDED_TOO_LATE) return verdict_of_failure(ending);
  if (ending == ENDED_FINISHED)
    return run->fits_committed || run->fits_rolled_back ? VERDICT_PASSED : VERDICT_WRONG_OUTPUT;
  run->fits_committed = false;
  if (run->fits_rolled_back && run->next >= oracle->end) {
    if (oracle->ending == ENDED_STOPPED) return NEEDS_LONGER_ORACLE;
    if (oracle->failed_in_read_back ? witcher_read_back->operations != NULL : ending == oracle->ending)
      return VERDICT_PASSED;
  }
  return verdict_of_failure(ending);
}

static enum ending resume_image(struct run *run, enum ending (*resume)(struct run *)) {
  uint32_t pages = witcher_saved_pages();
  enum ending ending = resume(run);
  bool has_passed = ending == ENDED_FINISHED || (ending == ENDED_STOPPED && run->verdict == VERDICT_PASSED);
  if (!has_passed && witcher_saved_pages() > pages + STRAY_PAGES) witcher_forget_pages(pages);
  return ending;
}

static uint8_t judge_remaining(const struct question *question, int fits) {
  uint32_t first = question->operation + 1;
  for (;;) {
    struct run *run = witcher_prepare_run(IMAGE, first, fits, false);
    question->patch(question->image);
    uint8_t verdict = verdict_for(run, resume_image(run, witcher_run_to_end));
    self->oracle_was_outrun |= run->strayed && run->next > short_end(first);
    if (verdict == NEEDS_LONGER_ORACLE) {
      if (!run_rolled_back(first, true)) return verdict_without_oracle();
      continue;
    }
    for (int i = 0; i < run->key_count; i++) {
      witcher_remember(run->keys[i].verdict, verdict);
      if (verdict == VERDICT_PASSED && run->fits_committed) witcher_remember(run->keys[i].committed, verdict);
      if (verdict == VERDICT_PASSED && !run->fits_committed && run->fits_rolled_back)
        witcher_remember(run->keys[i].rolled_back, verdict);
    }
    return verdict;
  }
}

static enum ending read_back(struct run *run) {
  enum ending ending = witcher_resume_program();
  witcher_record_ending(run, ending);
  return ending;
}

static struct run *prepare_read_back(enum purpose purpose, const struct question *question, int fits,
                                     struct outcome *outcome) {
  struct run *run = witcher_prepare_run(purpose, question->operation + 1, fits, outcome == &self->rolled_back_reads);
  run->outcome = outcome;
  witcher_turn_to(run, question->read_back);
  return run;
}

/* False if only a fresh process can give them. */
static bool run_oracles_read_backs(const struct question *question) {
  struct run *run = prepare_read_back(ORACLES_READ_BACK, question, 0, &self->committed_reads);
  question->patch(NULL);
  if (!is_certain(read_back(run))) return false;
  if (!is_certain(read_back(prepare_read_back(ORACLES_READ_BACK, question, 0, &self->rolled_back_reads)))) return false;
  self->reads_first = question->operation + 1;
  return true;
}

/* The position at which the image's read-back leaves an oracle's, or NEVER. */
static uint32_t first_difference(const struct outcome *oracle) {
  const struct outcome *own = &self->images_reads;
  uint32_t at = witcher_operation_count;
  while (at < oracle->end && at < own->end && own->outputs[at] == oracle->outputs[at]) at++;
  return at == oracle->end && (oracle->failed_in_read_back || own->ending == ENDED_FINISHED) ? NEVER : at;
}

static uint8_t judge_after_read_back(const struct question *question, int allowed) {
  const struct outcome *own = &self->images_reads;
  if (!is_certain(own->ending)) return verdict_of_failure(own->ending);
  uint32_t committed = allowed & FITS_COMMITTED ? first_difference(&self->committed_reads) : 0;
  uint32_t rolled_back = allowed & FITS_ROLLED_BACK ? first_difference(&self->rolled_back_reads) : 0;
  int fits = (committed == NEVER ? FITS_COMMITTED : 0) | (rolled_back == NEVER ? FITS_ROLLED_BACK : 0);
  uint8_t verdict = judge_remaining(question, fits ? fits : allowed);
  if (fits || verdict != VERDICT_PASSED) return verdict;
  bool printed_wrong = (committed > rolled_back ? committed : rolled_back) < own->end || own->ending == ENDED_FINISHED;
  return printed_wrong ? VERDICT_WRONG_OUTPUT : verdict_of_failure(own->ending);
}

/* The oracles that the image may follow, or -1 if only a fresh process can give them. */
static int prepare_oracles(const struct question *question) {
  uint32_t first = question->operation + 1;
  if (memcmp(question->order, &self->oracles->order, sizeof self->oracles->order) != 0)
    self->rolled_back_first = self->reads_first = 0;
  self->oracles->order = *question->order;
  if (!(question->returned & RETURNED_ALL) && self->rolled_back_first != first) {
    bool whole = self->oracle_was_outrun;
    self->oracle_was_outrun = false;
    if (!run_rolled_back(first, whole)) return -1;
  }
  if (question->read_back.count > 0 && self->reads_first != first && !run_oracles_read_backs(question)) return -1;
  bool is_unfit =
      self->oracles->rolled_back.unfit == UINT32_MAX || (question->returned & self->oracles->rolled_back.unfit);
  return (self->oracles->order.excludes_committed ? 0 : FITS_COMMITTED) | (is_unfit ? 0 : FITS_ROLLED_BACK);
}

uint8_t witcher_judge(const struct question *question) {
  int allowed = prepare_oracles(question);
  if (allowed < 0) return verdict_without_oracle();
  if (question->read_back.count == 0) return judge_remaining(question, allowed);

  /* An image that recovers to the same state as an earlier one has its whole verdict. */
  struct run *run = prepare_read_back(IMAGES_READ_BACK, question, allowed, &self->images_reads);
  run->hash_at = run->next;
  question->patch(question->image);
  if (resume_image(run, read_back) == ENDED_STOPPED) return run->verdict;
  bool has_key = run->key_count > 0;
  uint64_t key = run->keys[0].verdict;
  uint8_t verdict = judge_after_read_back(question, allowed);
  if (has_key) witcher_remember(key, verdict);
  return verdict;
}
