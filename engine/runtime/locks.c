/* Locks, condition variables and sleeps under the scheduler. A thread that waited in the kernel would keep the others
 * from running, so each wait becomes a try, and a wait in the scheduler if that fails. The calls of every module are
 * redirected, which covers libpmemobj's locks and the C++ library's. */
#include <dlfcn.h>
#include <errno.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <sys/syscall.h>
#include <threads.h>
#include <unistd.h>

#include "replay.h"
#include "threads.h"

#pragma weak dlvsym

/* An older dlsym gives the condition variables of before glibc 2.3.2. */
#define REAL_CONDITION(name) ((__typeof__(name) *)dlvsym(RTLD_NEXT, #name, "GLIBC_2.3.2"))

static const struct timespec long_ago;

/* Unlike a try, this gives an error-checking mutex's EDEADLK. */
static int try_mutex(void *mutex) {
  int result = REAL(pthread_mutex_timedlock)(mutex, &long_ago);
  return result == ETIMEDOUT ? EBUSY : result;
}

static int try_to_read(void *lock) {
  return pthread_rwlock_tryrdlock(lock);
}

static int try_to_write(void *lock) {
  return pthread_rwlock_trywrlock(lock);
}

static int try_spin_lock(void *lock) {
  return pthread_spin_trylock(lock);
}

static int try_semaphore(void *semaphore) {
  return sem_trywait(semaphore) == 0 ? 0 : errno == EAGAIN ? EBUSY : errno;
}

static int acquire(int (*try)(void *), void *lock, bool may_time_out) {
  for (;;) {
    int result = try(lock);
    if (result != EBUSY) return result;
    if (!witcher_wait_for(lock, may_time_out)) return ETIMEDOUT;
  }
}

/* NOLINTBEGIN(bugprone-macro-parentheses): a type cannot stand in parentheses. */
/* Defines the three forms of a lock function: with no limit, until a time, and until a time on a given clock. */
#define ACQUIRERS(type, try, finish, plain, timed, clocked)                                                            \
  static int on_##plain(type *lock) {                                                                                  \
    return witcher_thread ? finish(acquire(try, lock, false)) : REAL(plain)(lock);                                     \
  }                                                                                                                    \
  static int on_##timed(type *lock, const struct timespec *limit) {                                                    \
    return witcher_thread ? finish(acquire(try, lock, true)) : REAL(timed)(lock, limit);                               \
  }                                                                                                                    \
  static int on_##clocked(type *lock, clockid_t clock, const struct timespec *limit) {                                 \
    return witcher_thread ? finish(acquire(try, lock, true)) : REAL(clocked)(lock, clock, limit);                      \
  }
/* NOLINTEND(bugprone-macro-parentheses) */

static int in_errno(int result) {
  if (result) errno = result;
  return result ? -1 : 0;
}

ACQUIRERS(pthread_mutex_t, try_mutex, , pthread_mutex_lock, pthread_mutex_timedlock, pthread_mutex_clocklock)
ACQUIRERS(pthread_rwlock_t, try_to_read, , pthread_rwlock_rdlock, pthread_rwlock_timedrdlock,
          pthread_rwlock_clockrdlock)
ACQUIRERS(pthread_rwlock_t, try_to_write, , pthread_rwlock_wrlock, pthread_rwlock_timedwrlock,
          pthread_rwlock_clockwrlock)
ACQUIRERS(sem_t, try_semaphore, in_errno, sem_wait, sem_timedwait, sem_clockwait)

static int on_pthread_spin_lock(pthread_spinlock_t *lock) {
  return witcher_thread ? acquire(try_spin_lock, (void *)lock, false) : REAL(pthread_spin_lock)(lock);
}

static int released(const volatile void *lock, int result) {
  witcher_signal((const void *)lock, true);
  return result;
}

static int on_pthread_mutex_unlock(pthread_mutex_t *lock) {
  return released(lock, REAL(pthread_mutex_unlock)(lock));
}

static int on_pthread_rwlock_unlock(pthread_rwlock_t *lock) {
  return released(lock, REAL(pthread_rwlock_unlock)(lock));
}

static int on_pthread_spin_unlock(pthread_spinlock_t *lock) {
  return released(lock, REAL(pthread_spin_unlock)(lock));
}

static int on_sem_post(sem_t *semaphore) {
  return released(semaphore, REAL(sem_post)(semaphore));
}

static int await_condition(pthread_cond_t *condition, pthread_mutex_t *mutex, bool may_time_out) {
  int result = on_pthread_mutex_unlock(mutex);
  if (result) return result;
  bool was_signalled = witcher_wait_for(condition, may_time_out);
  result = on_pthread_mutex_lock(mutex);
  return result || was_signalled ? result : ETIMEDOUT;
}

static int on_pthread_cond_wait(pthread_cond_t *condition, pthread_mutex_t *mutex) {
  if (witcher_thread) return await_condition(condition, mutex, false);
  return REAL_CONDITION(pthread_cond_wait)(condition, mutex);
}

static int on_pthread_cond_timedwait(pthread_cond_t *condition, pthread_mutex_t *mutex, const struct timespec *limit) {
  if (witcher_thread) return await_condition(condition, mutex, true);
  return REAL_CONDITION(pthread_cond_timedwait)(condition, mutex, limit);
}

static int on_pthread_cond_clockwait(pthread_cond_t *condition, pthread_mutex_t *mutex, clockid_t clock,
                                     const struct timespec *limit) {
  if (witcher_thread) return await_condition(condition, mutex, true);
  return REAL(pthread_cond_clockwait)(condition, mutex, clock, limit);
}

static int on_pthread_cond_signal(pthread_cond_t *condition) {
  witcher_signal(condition, false);
  return REAL_CONDITION(pthread_cond_signal)(condition);
}

static int on_pthread_cond_broadcast(pthread_cond_t *condition) {
  witcher_signal(condition, true);
  return REAL_CONDITION(pthread_cond_broadcast)(condition);
}

/* C11's types are those of pthreads under other names, and so are its results but for this one. */
static int as_c11(int result) {
  return result == 0 ? thrd_success : result == ETIMEDOUT ? thrd_timedout : thrd_error;
}

static int on_mtx_timedlock(pthread_mutex_t *lock, const struct timespec *limit) {
  return as_c11(on_pthread_mutex_timedlock(lock, limit));
}

static int on_cnd_timedwait(pthread_cond_t *condition, pthread_mutex_t *mutex, const struct timespec *limit) {
  return as_c11(on_pthread_cond_timedwait(condition, mutex, limit));
}

/* Others would wait for an initialisation in the kernel, so it is not interrupted. */
static int on_pthread_once(pthread_once_t *once, void (*initialise)(void)) {
  witcher_change_urgency(1);
  int result = REAL(pthread_once)(once, initialise);
  witcher_change_urgency(-1);
  return result;
}

int __cxa_guard_acquire(void *guard);
void __cxa_guard_release(void *guard);
void __cxa_guard_abort(void *guard);

static int on___cxa_guard_acquire(void *guard) {
  int must_initialise = REAL(__cxa_guard_acquire)(guard);
  witcher_change_urgency(must_initialise);
  return must_initialise;
}

static void on___cxa_guard_release(void *guard) {
  witcher_change_urgency(-1);
  REAL(__cxa_guard_release)(guard);
}

static void on___cxa_guard_abort(void *guard) {
  witcher_change_urgency(-1);
  REAL(__cxa_guard_abort)(guard);
}

static bool gave_way(void) {
  if (witcher_thread) witcher_give_way();
  return witcher_thread;
}

static int on_sched_yield(void) {
  return gave_way() ? 0 : REAL(sched_yield)();
}

static int on_usleep(useconds_t time) {
  return gave_way() ? 0 : REAL(usleep)(time);
}

static int on_nanosleep(const struct timespec *time, struct timespec *left) {
  return gave_way() ? 0 : REAL(nanosleep)(time, left);
}

static int on_clock_nanosleep(clockid_t clock, int flags, const struct timespec *time, struct timespec *left) {
  return gave_way() ? 0 : REAL(clock_nanosleep)(clock, flags, time, left);
}

/* std::atomic's wait and hand-made locks use futexes, which may always wake early. */
static long on_syscall(long number, long a, long b, long c, long d, long e, long f) {
  long command = b & FUTEX_CMD_MASK;
  bool waits = number == SYS_futex && (command == FUTEX_WAIT || command == FUTEX_WAIT_BITSET);
  if ((waits || number == SYS_sched_yield) && gave_way()) return 0;
  long result = witcher_system_call(number, a, b, c, d, e, f);
  return (unsigned long)result > -4096UL ? in_errno((int)-result) : result;
}

#define TAKE(name)                                                                                                     \
  { #name, (void *)on_##name }

void witcher_take_locks(void) {
  static const struct redirection redirections[] = {
      TAKE(pthread_mutex_lock),
      TAKE(pthread_mutex_timedlock),
      TAKE(pthread_mutex_clocklock),
      TAKE(pthread_mutex_unlock),
      TAKE(pthread_rwlock_rdlock),
      TAKE(pthread_rwlock_timedrdlock),
      TAKE(pthread_rwlock_clockrdlock),
      TAKE(pthread_rwlock_wrlock),
      TAKE(pthread_rwlock_timedwrlock),
      TAKE(pthread_rwlock_clockwrlock),
      TAKE(pthread_rwlock_unlock),
      TAKE(pthread_spin_lock),
      TAKE(pthread_spin_unlock),
      TAKE(sem_wait),
      TAKE(sem_timedwait),
      TAKE(sem_clockwait),
      TAKE(sem_post),
      TAKE(pthread_cond_wait),
      TAKE(pthread_cond_timedwait),
      TAKE(pthread_cond_clockwait),
      TAKE(pthread_cond_signal),
      TAKE(pthread_cond_broadcast),
      TAKE(pthread_once),
      TAKE(__cxa_guard_acquire),
      TAKE(__cxa_guard_release),
      TAKE(__cxa_guard_abort),
      TAKE(sched_yield),
      TAKE(usleep),
      TAKE(nanosleep),
      TAKE(clock_nanosleep),
      TAKE(syscall),
      TAKE(mtx_timedlock),
      TAKE(cnd_timedwait),
      {"mtx_lock", (void *)on_pthread_mutex_lock},
      {"mtx_unlock", (void *)on_pthread_mutex_unlock},
      {"cnd_wait", (void *)on_pthread_cond_wait},
      {"cnd_signal", (void *)on_pthread_cond_signal},
      {"cnd_broadcast", (void *)on_pthread_cond_broadcast},
      {"call_once", (void *)on_pthread_once},
      {"thrd_yield", (void *)on_sched_yield},
      {"thrd_sleep", (void *)on_nanosleep},
      {NULL, NULL},
  };
  witcher_redirect(redirections, NULL);
}
