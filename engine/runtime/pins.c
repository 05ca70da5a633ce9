/* Clocks and random numbers that depend only on the operation being run, so that a run after a crash and its oracles
 * see the same ones. */
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

#include "threads.h"

#define SECOND 1000000000ULL
#define EPOCH (1700000000 * SECOND)
#define OPERATION_TIME (SECOND / 100)
/* Each reading advances the clock, so that a loop which waits for it ends. */
#define READING_TIME 1000

#define THREAD_TIME (OPERATION_TIME / 4 / MAX_THREADS)

struct pins {
  uint64_t now;
  uint64_t random_state;
};

static struct pins shared = {.now = EPOCH};
static THREAD_LOCAL struct pins own; /* its time is 0 unless it is in use */
/* What the clock jumps to once the pool is mapped: later than every time that the pool can hold. */
static uint64_t opened_at;

static struct pins *pins(void) {
  return own.now ? &own : &shared;
}

void witcher_pin_opening(bool restarted) {
  shared.random_state = (uint64_t)restarted << 32;
}

void witcher_pin_first(uint32_t first) {
  opened_at = EPOCH + witcher_placement(first).first * OPERATION_TIME + OPERATION_TIME / 2;
  /* Over a second, and no round number in any unit. */
  if (witcher_setting("WITCHER_OTHER_CHANCE")) {
    opened_at += SECOND + SECOND / 7;
    shared.now += SECOND + SECOND / 7;
  }
}

/* They do not depend on its position in a group, since it runs there in many orders. */
static struct pins pins_of(uint32_t index) {
  struct placement place = witcher_placement(index);
  return (struct pins){.now = EPOCH + (place.first + 1ULL) * OPERATION_TIME + place.thread * THREAD_TIME,
                       .random_state = (place.first + place.thread + 2ULL) << 32};
}

void witcher_pin_operation(uint32_t position) {
  if (position < witcher_operation_count) {
    shared = pins_of(position);
  } else {
    uint64_t index = witcher_read_back->after + (uint64_t)(position - witcher_operation_count);
    shared = (struct pins){.now = EPOCH + (index + 1) * OPERATION_TIME, .random_state = (index + 2) << 32};
  }
  opened_at = 0;
}

void witcher_pin_thread(uint32_t index) {
  own = pins_of(index);
}

void witcher_unpin_thread(void) {
  own.now = 0;
}

void witcher_advance_clock(uint64_t time) {
  if (shared.now < time) shared.now = time;
}

uint64_t witcher_read_clock(void) {
  struct timespec real;
  if (!witcher_active && syscall(SYS_clock_gettime, CLOCK_REALTIME, &real) == 0)
    return (uint64_t)real.tv_sec * SECOND + (uint64_t)real.tv_nsec;
  if (opened_at && witcher_mapping_count > 0) {
    /* From here on the run depends on where the crash was. */
    if (witcher_replaying) witcher_checkpoint();
    witcher_advance_clock(opened_at);
    opened_at = 0;
  }
  return pins()->now += READING_TIME;
}

/* SplitMix64. */
static uint64_t next_random(void) {
  uint64_t mixed = pins()->random_state += 0x9e3779b97f4a7c15ULL;
  mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9ULL;
  mixed = (mixed ^ mixed >> 27) * 0x94d049bb133111ebULL;
  return mixed ^ mixed >> 31;
}

INTERPOSED time_t time(time_t *result) {
  PASS_ON_IF_INERT(time, result);
  time_t seconds = (time_t)(witcher_read_clock() / SECOND);
  if (result) *result = seconds;
  return seconds;
}

INTERPOSED int gettimeofday(struct timeval *restrict result, void *restrict zone) {
  PASS_ON_IF_INERT(gettimeofday, result, zone);
  uint64_t reading = witcher_read_clock();
  *result = (struct timeval){.tv_sec = (time_t)(reading / SECOND), .tv_usec = (long)(reading % SECOND / 1000)};
  if (zone) memset(zone, 0, sizeof(struct timezone));
  return 0;
}

INTERPOSED int clock_gettime(clockid_t clock, struct timespec *result) {
  PASS_ON_IF_INERT(clock_gettime, clock, result);
  uint64_t reading = witcher_read_clock();
  *result = (struct timespec){.tv_sec = (time_t)(reading / SECOND), .tv_nsec = (long)(reading % SECOND)};
  return 0;
}

INTERPOSED clock_t clock(void) {
  PASS_ON_IF_INERT(clock);
  return (clock_t)((witcher_read_clock() - EPOCH) / (SECOND / CLOCKS_PER_SEC));
}

INTERPOSED int rand(void) {
  PASS_ON_IF_INERT(rand);
  return (int)(next_random() >> 33);
}
INTERPOSED long random(void) {
  PASS_ON_IF_INERT(random);
  return (long)(next_random() >> 33);
}
INTERPOSED long lrand48(void) {
  PASS_ON_IF_INERT(lrand48);
  return (long)(next_random() >> 33);
}
INTERPOSED double drand48(void) {
  PASS_ON_IF_INERT(drand48);
  return (double)(next_random() >> 11) / (double)(1ULL << 53);
}
INTERPOSED void srand(unsigned seed) {
  PASS_ON_IF_INERT(srand, seed);
  pins()->random_state = seed;
}
INTERPOSED void srandom(unsigned seed) {
  PASS_ON_IF_INERT(srandom, seed);
  pins()->random_state = seed;
}
INTERPOSED void srand48(long seed) {
  PASS_ON_IF_INERT(srand48, seed);
  pins()->random_state = (uint64_t)seed;
}

INTERPOSED ssize_t getrandom(void *buffer, size_t size, unsigned flags) {
  PASS_ON_IF_INERT(getrandom, buffer, size, flags);
  for (size_t i = 0; i < size; i++) ((unsigned char *)buffer)[i] = (unsigned char)next_random();
  return (ssize_t)size;
}

INTERPOSED int getentropy(void *buffer, size_t size) {
  PASS_ON_IF_INERT(getentropy, buffer, size);
  return getrandom(buffer, size, 0) < 0 ? -1 : 0;
}
