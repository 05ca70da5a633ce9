/* The system calls in which a server's thread may wait. Each is tried without waiting, and then gives up its turn. */
#include <errno.h>
#include <fcntl.h>
#include <sys/select.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <time.h>

#include "server.h"

/* What a thread that polls in vain, or yields, is taken to wait. The others, and the client, then get their turn. */
#define PAUSE (100 * MICROSECOND)
enum { FAILURES_BEFORE_PAUSE = 16 };

static int failures_in_a_row;

uint64_t witcher_nanoseconds(const struct timespec *time) {
  if (!time || (uint64_t)time->tv_sec >= NEVER / ONE_SECOND - 1) return NEVER;
  return (uint64_t)time->tv_sec * ONE_SECOND + (uint64_t)time->tv_nsec;
}

uint64_t witcher_deadline_in(uint64_t nanoseconds) {
  if (nanoseconds > NEVER / 2) return NEVER;
  return witcher_read_clock() + (nanoseconds ? nanoseconds : PAUSE);
}

static uint64_t deadline_in_milliseconds(int milliseconds) {
  return milliseconds < 0 ? NEVER : witcher_deadline_in(milliseconds * MILLISECOND);
}

/* Whether to try again, after a call found the descriptor not ready. */
static bool await_descriptor(int fd, short events, bool may_wait) {
  struct wait wait = {.fds = &(struct pollfd){fd, events, 0}, .fd_count = 1, .deadline = NEVER};
  may_wait = may_wait && !(witcher_network->call(SYS_fcntl, ARGS(fd, F_GETFL)) & O_NONBLOCK);
  if (!may_wait && ++failures_in_a_row < FAILURES_BEFORE_PAUSE) return false;
  failures_in_a_row = 0;
  if (!may_wait) wait.deadline = witcher_deadline_in(PAUSE);
  witcher_wait(wait);
  return may_wait;
}

static long transfer_some(int fd, struct msghdr *message, int flags, bool writes) {
  long count = 0;
  do count = witcher_network->transfer(fd, message, flags, writes);
  while (count == -EAGAIN && await_descriptor(fd, writes ? POLLOUT : POLLIN, !(flags & MSG_DONTWAIT)));
  if (count > 0) failures_in_a_row = 0;
  if (writes && count > 0 && witcher_network->is_connection(fd)) witcher_let_client_read();
  return count;
}

/* A write goes on to its end, as does a read with MSG_WAITALL, unless the descriptor may not wait. */
static long transfer(int fd, struct msghdr *message, int flags, bool writes) {
  long done = transfer_some(fd, message, flags, writes);
  if (done <= 0 || !(writes || (flags & (MSG_WAITALL | MSG_PEEK)) == MSG_WAITALL)) return done;
  size_t start = 0;
  for (size_t i = 0; i < message->msg_iovlen; start += message->msg_iov[i++].iov_len) {
    const struct iovec *part = &message->msg_iov[i];
    for (size_t into; (into = (size_t)done - start) < part->iov_len;) {
      struct iovec rest = {(char *)part->iov_base + into, part->iov_len - into};
      long count = transfer_some(fd, &(struct msghdr){.msg_iov = &rest, .msg_iovlen = 1}, flags, writes);
      if (count <= 0) return done;
      done += count;
    }
  }
  return done;
}

long witcher_transfer(long number, const long *args) {
  int fd = (int)args[0];
  bool writes = number == SYS_write || number == SYS_writev || number == SYS_sendto || number == SYS_sendmsg;
  if (number == SYS_sendmsg || number == SYS_recvmsg)
    return transfer(fd, (struct msghdr *)args[1], (int)args[2], writes);
  struct msghdr message = {.msg_iov = &(struct iovec){(void *)args[1], (size_t)args[2]}, .msg_iovlen = 1};
  if (number == SYS_readv || number == SYS_writev)
    message = (struct msghdr){.msg_iov = (struct iovec *)args[1], .msg_iovlen = (size_t)(int)args[2]};
  if (number != SYS_sendto && number != SYS_recvfrom) return transfer(fd, &message, 0, writes);

  message.msg_name = (void *)args[4];
  if (message.msg_name) message.msg_namelen = writes ? (socklen_t)args[5] : *(socklen_t *)args[5];
  long count = transfer(fd, &message, (int)args[3], writes);
  if (message.msg_name && !writes) *(socklen_t *)args[5] = message.msg_namelen;
  return count;
}

long witcher_accept(long number, const long *args) {
  struct pollfd listener = {(int)args[0], POLLIN, 0};
  while (witcher_network->poll(&listener, 1) == 0)
    if (!await_descriptor(listener.fd, POLLIN, true)) return -EAGAIN;
  return witcher_network->call(SYS_accept4, ARGS(args[0], args[1], args[2], number == SYS_accept4 ? args[3] : 0));
}

static long poll_until(struct pollfd *fds, size_t count, uint64_t deadline) {
  long ready = witcher_network->poll(fds, count);
  if (ready != 0) return ready;
  enum waking waking = witcher_wait((struct wait){.fds = fds, .fd_count = count, .deadline = deadline});
  return waking == WAKE_INTERRUPTED ? -EINTR : witcher_network->poll(fds, count);
}

long witcher_poll(long number, const long *args) {
  uint64_t deadline = number == SYS_poll ? deadline_in_milliseconds((int)args[2])
                                         : witcher_deadline_in(witcher_nanoseconds((const struct timespec *)args[2]));
  return poll_until((struct pollfd *)args[0], (uint32_t)args[1], deadline);
}

long witcher_epoll_wait(long number, const long *args) {
  uint64_t deadline = number == SYS_epoll_pwait2
                          ? witcher_deadline_in(witcher_nanoseconds((const struct timespec *)args[3]))
                          : deadline_in_milliseconds((int)args[3]);
  for (;;) {
    long ready = witcher_network->call(SYS_epoll_wait, ARGS(args[0], args[1], args[2], 0));
    if (ready != 0) return ready;
    struct pollfd epoll = {(int)args[0], POLLIN, 0};
    enum waking waking = witcher_wait((struct wait){.fds = &epoll, .fd_count = 1, .deadline = deadline});
    if (waking != WAKE_READY) return waking == WAKE_INTERRUPTED ? -EINTR : 0;
  }
}

static void note_time_left(struct timespec *left, uint64_t deadline) {
  uint64_t now = witcher_read_clock();
  uint64_t rest = deadline > now ? deadline - now : 0;
  if (left) *left = (struct timespec){(time_t)(rest / ONE_SECOND), (long)(rest % ONE_SECOND)};
}

long witcher_select(long number, const long *args) {
  enum { SETS = 3 };
  static const short asked[SETS] = {POLLIN, POLLOUT, POLLPRI};
  static const short given[SETS] = {POLLIN | POLLHUP | POLLERR, POLLOUT | POLLERR, POLLPRI};
  fd_set *sets[SETS] = {(fd_set *)args[1], (fd_set *)args[2], (fd_set *)args[3]};
  int limit = (int)args[0] < FD_SETSIZE ? (int)args[0] : FD_SETSIZE;
  if (limit < 0) return -EINVAL;
  struct pollfd fds[limit + 1];
  size_t count = 0;
  for (int fd = 0; fd < limit; fd++) {
    fds[count] = (struct pollfd){.fd = fd};
    for (int set = 0; set < SETS; set++)
      if (sets[set] && FD_ISSET(fd, sets[set])) fds[count].events = (short)(fds[count].events | asked[set]);
    count += fds[count].events != 0;
  }

  /* `select` counts microseconds where `pselect6` counts nanoseconds. */
  struct timespec *timeout = (struct timespec *)args[4];
  long unit = number == SYS_select ? MICROSECOND : 1;
  if (timeout) timeout->tv_nsec *= unit;
  uint64_t deadline = witcher_deadline_in(witcher_nanoseconds(timeout));
  long ready = poll_until(fds, count, deadline);
  note_time_left(timeout, deadline);
  if (timeout) timeout->tv_nsec /= unit;
  if (ready < 0) return ready;

  ready = 0;
  for (size_t i = 0; i < count; i++) {
    if (fds[i].revents & POLLNVAL) return -EBADF;
    for (int set = 0; set < SETS; set++) {
      if (!(fds[i].events & asked[set])) continue;
      if (fds[i].revents & given[set])
        ready++;
      else
        FD_CLR(fds[i].fd, sets[set]);
    }
  }
  return ready;
}

long witcher_sleep(long number, const long *args) {
  const long *times = number == SYS_clock_nanosleep ? args + 2 : args;
  bool is_absolute = number == SYS_clock_nanosleep && (args[1] & TIMER_ABSTIME);
  uint64_t time = number == SYS_sched_yield ? 0 : witcher_nanoseconds((const struct timespec *)times[0]);
  uint64_t deadline = is_absolute ? time : witcher_deadline_in(time);
  if (witcher_wait((struct wait){.deadline = deadline}) != WAKE_INTERRUPTED || number == SYS_sched_yield) return 0;
  if (!is_absolute) note_time_left((struct timespec *)times[1], deadline);
  return -EINTR;
}
