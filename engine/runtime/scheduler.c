/* Decides which thread of a group runs. The same seed and plan give the same schedule, however busy the machine is.
 *
 * The thread with the highest priority runs, of those that are not waiting. In a random schedule, priorities change by
 * chance. In a steered one a chosen thread runs first and is held just after a chosen store, while the others read it
 * and finish; if they need it to go on, it does so only as far as its next store or unlock. */
#include <linux/futex.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <time.h>

#include "replay.h"
#include "threads.h"

enum {
  /* A thread that only repeats its recent accesses is taken to spin. Being wrong costs just a switch. */
  RECENT_ACCESSES = 256,
  COUNT_MASK = 3,
  LEAST_PATIENCE = 16,
  MOST_PATIENCE = 4096,
  /* Ends a loop that waits without repeating itself. */
  QUANTUM = 20000,
  MAX_RANDOM_SWITCHES = 64,
  MAX_HOLDS = 32,
  RAREST_SWITCH_BITS = 6,
};

struct thread {
  int64_t priority;
  const void *awaited;
  uint64_t recent[RECENT_ACCESSES]; /* hashes, each with a count in its low bits */
  uint32_t points, repeats, patience;
  uint32_t has_turn; /* a futex */
  int urgency;
  struct placement plan;
  uint32_t holds;
  bool hold_is_due;
  bool is_live;
  bool may_time_out, timed_out;
};

THREAD_LOCAL struct thread *witcher_thread;

static struct thread threads[MAX_THREADS];
static uint64_t random_state;
static uint64_t switch_mask;
static uint32_t random_switches_left;
static int64_t lowest, highest;

static uint64_t draw(void) {
  return witcher_mix(random_state += 0x9e3779b97f4a7c15ULL);
}

static void await_turn(struct thread *self) {
  while (!__atomic_exchange_n(&self->has_turn, 0, __ATOMIC_ACQUIRE))
    witcher_system_call(SYS_futex, (long)&self->has_turn, FUTEX_WAIT_PRIVATE, 0, 0, 0, 0);
}

static void pass_turn(struct thread *next) {
  witcher_catch_up();
  witcher_emit(EVENT_THREAD, 0);
  witcher_emit_word((uint32_t)(next - threads));
  __atomic_store_n(&next->has_turn, 1, __ATOMIC_RELEASE);
  witcher_system_call(SYS_futex, (long)&next->has_turn, FUTEX_WAKE_PRIVATE, 1, 0, 0, 0);
}

static struct thread *first_of(bool (*fits)(const struct thread *)) {
  struct thread *best = NULL;
  for (struct thread *each = threads; each < threads + MAX_THREADS; each++)
    if (each->is_live && fits(each) && (!best || each->priority > best->priority)) best = each;
  return best;
}

static bool is_any(const struct thread *thread) {
  return thread;
}

static bool can_run(const struct thread *thread) {
  return !thread->awaited;
}

static bool can_time_out(const struct thread *thread) {
  return thread->may_time_out;
}

/* A thread that the program started itself may yet release what the others wait for. */
static bool has_other_threads(void) {
  struct stat tasks;
  nlink_t ours = 0;
  for (struct thread *each = threads; each < threads + MAX_THREADS; each++) ours += each->patience > 0;
  return stat("/proc/self/task", &tasks) != 0 || tasks.st_nlink > ours + 2;
}

/* The main thread once all have returned. */
static struct thread *choose(void) {
  if (!first_of(is_any)) return threads;
  for (;;) {
    struct thread *next = first_of(can_run);
    if (next) return next;
    if ((next = first_of(can_time_out))) {
      next->timed_out = true;
      next->awaited = NULL;
    } else if (has_other_threads()) {
      witcher_system_call(SYS_nanosleep, (long)&(struct timespec){.tv_nsec = 1000000}, 0, 0, 0, 0, 0);
      for (next = threads; next < threads + MAX_THREADS; next++) next->awaited = NULL;
    } else {
      witcher_write_events();
      witcher_fail(DEADLOCK);
    }
  }
}

static void reschedule(void) {
  struct thread *self = witcher_thread;
  struct thread *next = choose();
  if (next == self) return;
  self->points = self->repeats = 0;
  pass_turn(next);
  await_turn(self);
}

void witcher_give_way(void) {
  witcher_thread->priority = --lowest;
  witcher_thread->points = witcher_thread->repeats = 0;
  reschedule();
}

static bool is_spinning(struct thread *self, uint32_t sid, const void *address) {
  if (address) {
    uint64_t access = witcher_mix((uintptr_t)address * 0x9e3779b97f4a7c15ULL + sid);
    uint64_t *slot = &self->recent[(access >> 32) % RECENT_ACCESSES];
    if ((*slot ^ access) > COUNT_MASK) *slot = access & ~(uint64_t)COUNT_MASK;
    if ((*slot & COUNT_MASK) == 0) self->repeats = 0;
    if ((*slot & COUNT_MASK) == COUNT_MASK)
      self->repeats++;
    else
      ++*slot;
  }
  if (self->repeats < self->patience) return ++self->points > QUANTUM;
  if (self->patience < MOST_PATIENCE) self->patience += self->patience / 8;
  return true;
}

static void switch_at_random(void) {
  random_switches_left--;
  for (struct thread *each = threads; each < threads + MAX_THREADS; each++)
    if (each != witcher_thread) each->priority = highest + 1 + (int64_t)(draw() % 1024);
  highest += 1024;
  reschedule();
}

void witcher_reach(uint32_t sid, const void *address) {
  struct thread *self = witcher_thread;
  if (is_spinning(self, sid, address) || (self->hold_is_due && self->urgency == 0)) {
    self->hold_is_due = false;
    witcher_give_way();
  } else if (self->urgency == 0 && random_switches_left > 0 && (draw() & switch_mask) == 0) {
    switch_at_random();
  } else if (self->urgency == 0) {
    reschedule();
  }
}

void witcher_note_store(uint32_t sid) {
  struct thread *self = witcher_thread;
  bool is_chosen = self->holds == 0 && sid == self->plan.hold_site && --self->plan.hold_count == 0;
  if (!is_chosen && (self->holds == 0 || self->holds == MAX_HOLDS)) return;
  self->holds++;
  self->hold_is_due = true;
}

bool witcher_wait_for(const void *object, bool may_time_out) {
  struct thread *self = witcher_thread;
  self->may_time_out = may_time_out;
  self->timed_out = false;
  self->awaited = object;
  /* It may be waiting for a held thread, and must then run as soon as it can. */
  self->priority = ++highest;
  reschedule();
  return !self->timed_out;
}

void witcher_signal(const void *object, bool to_all) {
  for (struct thread *each = threads; witcher_thread && each < threads + MAX_THREADS; each++) {
    if (each->awaited != object) continue;
    each->awaited = NULL;
    if (!to_all) return;
  }
}

void witcher_change_urgency(int change) {
  if (witcher_thread) witcher_thread->urgency += change;
}

void witcher_plan_thread(uint32_t number, struct placement placement) {
  struct thread *thread = &threads[number];
  thread->is_live = true;
  thread->plan = placement;
  thread->holds = thread->points = thread->repeats = 0;
  thread->hold_is_due = false;
  thread->urgency = 0;
  thread->patience = LEAST_PATIENCE;
  for (int i = 0; i < RECENT_ACCESSES; i++) thread->recent[i] = 0;
}

void witcher_start_schedule(uint64_t seed) {
  random_state = seed;
  switch_mask = (2ULL << draw() % RAREST_SWITCH_BITS) - 1;
  random_switches_left = MAX_RANDOM_SWITCHES;
  lowest = 0;
  highest = 1024;
  for (struct thread *each = threads; each < threads + MAX_THREADS; each++) {
    bool is_held = each->is_live && each->plan.hold_site;
    each->priority = is_held ? highest : (int64_t)(draw() % 1024);
    if (is_held) random_switches_left = 0;
  }
  witcher_thread = threads;
  reschedule();
}

void witcher_await_operation(uint32_t number) {
  await_turn(&threads[number]);
  witcher_thread = &threads[number];
}

void witcher_leave_schedule(void) {
  witcher_thread->is_live = false;
  witcher_thread = NULL;
  pass_turn(choose());
}

void witcher_finish_schedule(void) {
  witcher_thread->is_live = false;
  reschedule();
  witcher_thread = NULL;
}
