/* A server's signals and timers. Timers run on the pinned clock, and a handler is called by a thread that was waiting.
 *
 * The kernel never learns of the server's handlers, so a fault is always the runtime's to see. */
#include <errno.h>
#include <sys/eventfd.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <sys/timerfd.h>
#include <ucontext.h>
#include <unistd.h>

#include "server.h"

enum { SIGNALS = 64, MAX_TIMERS = 64, ALARM = 0 };

/* The kernel's struct sigaction. */
static struct handler {
  void (*function)(int, siginfo_t *, void *);
  unsigned long flags;
  void *restorer;
  uint64_t mask;
} handlers[SIGNALS + 1];
/* Sets of signals. Those awaited are for a thread in sigwait. */
static uint64_t pending, awaited, from_timers;
static union sigval values[SIGNALS + 1];

/* Each raises a signal or, with an `fd`, counts up an eventfd that stands for a timerfd. */
static struct timer {
  bool exists;
  int fd, signal;
  union sigval value;
  uint64_t due, interval; /* 0 for none */
} timers[MAX_TIMERS] = {[ALARM] = {.exists = true, .fd = -1, .signal = SIGALRM}};
static int timer_count = 1;

static bool is_fault(long signal) {
  return signal == SIGSEGV || signal == SIGBUS || signal == SIGFPE || signal == SIGILL || signal == SIGABRT ||
         signal == SIGTRAP;
}

long witcher_set_handler(long number, const long *args) {
  int signal = (int)args[0];
  const struct handler *given = (const struct handler *)args[1];
  if (signal < 1 || signal > SIGNALS) return -EINVAL;
  struct handler old = handlers[signal];
  if (given) handlers[signal] = *given;
  /* The runtime's own handler does this before it lets the process die. */
  if (given && !given->function && is_fault(signal) && !witcher_replaying) real_call(number, args);
  if (args[2]) *(struct handler *)args[2] = old;
  return 0;
}

long witcher_mask_signals(long number, const long *args) {
  (void)number;
  uint64_t *blocked = witcher_blocked_signals();
  uint64_t old = *blocked;
  if (args[1]) {
    uint64_t set = *(const uint64_t *)args[1];
    *blocked = (int)args[0] == SIG_BLOCK ? old | set : (int)args[0] == SIG_UNBLOCK ? old & ~set : set;
  }
  if (args[2]) *(uint64_t *)args[2] = old;
  witcher_handle_signals();
  return 0;
}

static siginfo_t take(int signal) {
  siginfo_t info = {.si_signo = signal, .si_code = from_timers & signal_bit(signal) ? SI_TIMER : SI_USER};
  info.si_value = values[signal];
  pending &= ~signal_bit(signal);
  awaited &= pending;
  from_timers &= pending;
  return info;
}

static void make_pending(int signal) {
  pending |= signal_bit(signal);
  if (witcher_interrupt_for(signal)) awaited |= signal_bit(signal);
}

static void die_of(int signal) {
  if (witcher_replaying) witcher_end_program(is_fault(signal) ? ENDED_FAULT : ENDED_UNSUITED);
  real_call(SYS_kill, ARGS(getpid(), signal));
}

void witcher_handle_signals(void) {
  uint64_t *blocked = witcher_blocked_signals();
  for (uint64_t due; (due = pending & ~awaited & ~*blocked);) {
    siginfo_t info = take(__builtin_ctzll(due) + 1);
    struct handler *handler = &handlers[info.si_signo];
    __typeof__(handler->function) function = handler->function;
    if (!function) die_of(info.si_signo);
    if (!function || (void *)function == (void *)SIG_IGN) continue;
    if (handler->flags & SA_RESETHAND) handler->function = NULL;
    uint64_t old = *blocked;
    *blocked |= handler->mask | signal_bit(info.si_signo);
    function(info.si_signo, &info, &(ucontext_t){0});
    *blocked = old;
  }
}

long witcher_send_signal(long number, const long *args) {
  int signal = (int)args[number == SYS_tgkill ? 2 : 1];
  if ((int)args[0] != getpid() && witcher_replaying) witcher_end_program(ENDED_UNSUITED);
  if ((int)args[0] != getpid()) return real_call(number, args);
  if (signal < 1 || signal > SIGNALS) return signal == 0 ? 0 : -EINVAL;
  if (number == SYS_tgkill && !witcher_is_current_thread((int)args[1]))
    witcher_unsupported_call("the server cancels or signals one of its threads");
  if (is_fault(signal) || signal == SIGKILL) {
    die_of(signal);
    return 0;
  }
  pending |= signal_bit(signal);
  witcher_handle_signals();
  if (pending & signal_bit(signal)) make_pending(signal);
  return 0;
}

long witcher_await_signal(long number, const long *args) {
  struct wait wait = {.deadline = NEVER};
  if (number != SYS_rt_sigtimedwait) {
    uint64_t *blocked = witcher_blocked_signals();
    uint64_t old = *blocked;
    if (number == SYS_rt_sigsuspend) *blocked = *(const uint64_t *)args[0];
    if (!(pending & ~*blocked)) witcher_wait(wait);
    witcher_handle_signals();
    *blocked = old;
    return -EINTR;
  }
  wait.signals = *(const uint64_t *)args[0];
  wait.deadline = witcher_deadline_in(witcher_nanoseconds((const struct timespec *)args[2]));
  if (!(pending & wait.signals) && witcher_wait(wait) == WAKE_TIMED_OUT) return -EAGAIN;
  if (!(pending & wait.signals)) return -EINTR;
  siginfo_t info = take(__builtin_ctzll(pending & wait.signals) + 1);
  if (args[1]) *(siginfo_t *)args[1] = info;
  return info.si_signo;
}

static long transfer_count(int fd, uint64_t count, bool writes) {
  struct msghdr message = {.msg_iov = &(struct iovec){&count, sizeof count}, .msg_iovlen = 1};
  return witcher_network->transfer(fd, &message, 0, writes);
}

static void fire(struct timer *timer, uint64_t now) {
  uint64_t count = timer->interval ? (now - timer->due) / timer->interval + 1 : 1;
  timer->due = timer->interval ? timer->due + count * timer->interval : 0;
  if (timer->fd >= 0) transfer_count(timer->fd, count, true);
  if (!timer->signal) return;
  from_timers |= signal_bit(timer->signal);
  values[timer->signal] = timer->value;
  make_pending(timer->signal);
}

uint64_t witcher_fire_timers(uint64_t now) {
  uint64_t next = NEVER;
  for (struct timer *timer = timers; timer < timers + timer_count; timer++) {
    if (timer->due && timer->due <= now) fire(timer, now);
    if (timer->due && timer->due < next) next = timer->due;
  }
  return next;
}

long witcher_create_timer(long number, const long *args) {
  int index = 0;
  while (index < timer_count && timers[index].exists) index++;
  if (index == MAX_TIMERS) witcher_unsupported_call("the server has more than 64 timers");
  struct timer timer = {.exists = true, .fd = -1, .signal = SIGALRM, .value.sival_int = index};
  if (number == SYS_timerfd_create) {
    /* Their flags have the same values. */
    timer = (struct timer){.exists = true, .fd = (int)witcher_network->call(SYS_eventfd2, ARGS(0, args[1]))};
    if (timer.fd < 0) return timer.fd;
  } else {
    const struct sigevent *event = (const struct sigevent *)args[1];
    if (event) timer.signal = event->sigev_notify == SIGEV_NONE ? 0 : event->sigev_signo;
    if (event) timer.value = event->sigev_value;
    if (timer.signal < 0 || timer.signal > SIGNALS) return -EINVAL;
    *(int *)args[2] = index;
  }
  timer_count += index == timer_count;
  timers[index] = timer;
  return timer.fd < 0 ? 0 : timer.fd;
}

static struct timer *timer_of_descriptor(int fd) {
  for (struct timer *timer = timers; timer < timers + timer_count; timer++)
    if (timer->exists && timer->fd == fd && fd >= 0) return timer;
  return NULL;
}

long witcher_close(long number, const long *args) {
  struct timer *timer = timer_of_descriptor((int)args[0]);
  if (timer) *timer = (struct timer){0};
  return witcher_network->call(number, args);
}

static struct timespec as_timespec(uint64_t nanoseconds) {
  return (struct timespec){(time_t)(nanoseconds / ONE_SECOND), (long)(nanoseconds % ONE_SECOND)};
}

/* Gives the setting that it had. With no `setting`, it keeps that. */
static struct itimerspec arm(struct timer *timer, const struct itimerspec *setting, bool is_absolute) {
  uint64_t now = witcher_read_clock();
  struct itimerspec old = {as_timespec(timer->interval), as_timespec(timer->due > now ? timer->due - now : 0)};
  if (!setting) return old;
  uint64_t first = witcher_nanoseconds(&setting->it_value);
  timer->due = first == 0 || is_absolute ? first : witcher_deadline_in(first);
  timer->interval = witcher_nanoseconds(&setting->it_interval);
  if (timer->interval > NEVER / 2) timer->interval = 0;
  if (timer->fd >= 0) transfer_count(timer->fd, 0, false);
  return old;
}

long witcher_set_timer(long number, const long *args) {
  int id = (int)args[0];
  struct timer *timer = id > ALARM && id < timer_count ? &timers[id] : NULL;
  if (number == SYS_timerfd_settime || number == SYS_timerfd_gettime) timer = timer_of_descriptor(id);
  if (!timer || !timer->exists) return -EINVAL;
  if (number == SYS_timer_delete) *timer = (struct timer){0};
  if (number == SYS_timer_delete || number == SYS_timer_getoverrun) return 0;
  bool sets = number == SYS_timer_settime || number == SYS_timerfd_settime;
  struct itimerspec old = arm(timer, sets ? (const struct itimerspec *)args[2] : NULL, args[1] & TFD_TIMER_ABSTIME);
  if (args[sets ? 3 : 1]) *(struct itimerspec *)args[sets ? 3 : 1] = old;
  return 0;
}

/* Timers of CPU time never fire. */
long witcher_set_alarm(long number, const long *args) {
  struct itimerspec setting = {.it_value.tv_sec = (unsigned)args[0]};
  if (number == SYS_alarm) return arm(&timers[ALARM], &setting, false).it_value.tv_sec;
  const struct itimerval *given = number == SYS_setitimer ? (const struct itimerval *)args[1] : NULL;
  if (given) TIMEVAL_TO_TIMESPEC(&given->it_value, &setting.it_value);
  if (given) TIMEVAL_TO_TIMESPEC(&given->it_interval, &setting.it_interval);
  struct itimerspec old = {0};
  if ((int)args[0] == ITIMER_REAL) old = arm(&timers[ALARM], given ? &setting : NULL, false);
  struct itimerval *result = (struct itimerval *)args[number == SYS_setitimer ? 2 : 1];
  if (result) TIMESPEC_TO_TIMEVAL(&result->it_value, &old.it_value);
  if (result) TIMESPEC_TO_TIMEVAL(&result->it_interval, &old.it_interval);
  return 0;
}
