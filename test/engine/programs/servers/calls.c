/* A server that, for each request, waits in every way that the driver stands in for, and exits if one acts unlike
 * Linux. `calls POOL PORT` counts its requests. With no arguments it only makes the calls, to show that Linux agrees.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <poll.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/timerfd.h>
#include <sys/uio.h>

#include "items.h"

#define CHECK(condition) require(condition, #condition)

static const struct itimerspec SOON = {.it_value.tv_nsec = 2000000};
static char large[300000], copy[sizeof large];
static sem_t fired;
static __thread int own;
static volatile sig_atomic_t handled;

static void *write_large(void *fd) {
  own = 2;
  struct iovec parts[] = {{large, 7}, {large + 7, sizeof large - 7}};
  CHECK(writev(*(int *)fd, parts, 2) == sizeof large);
  close(*(int *)fd);
  return &large;
}

static void streams(void) {
  int ends[2];
  pthread_t writer;
  void *result;
  memset(large, 'a' + own++ % 2, sizeof large);
  int own_before = own;
  CHECK(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
  CHECK(recv(ends[0], copy, 1, MSG_DONTWAIT) == -1 && errno == EAGAIN);
  pthread_create(&writer, NULL, write_large, &ends[1]);
  CHECK(recv(ends[0], copy, 1, MSG_PEEK) == 1);
  CHECK(recv(ends[0], copy, sizeof copy, MSG_WAITALL) == sizeof copy && memcmp(large, copy, sizeof copy) == 0);
  CHECK(read(ends[0], copy, 1) == 0);
  CHECK(pthread_join(writer, &result) == 0 && result == &large && own == own_before);
  close(ends[0]);
}

static void events(void) {
  struct epoll_event event;
  eventfd_t count;
  int epoll = epoll_create1(0), fd = eventfd(0, EFD_NONBLOCK);
  epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &(struct epoll_event){EPOLLIN | EPOLLET, {.u32 = 5}});
  eventfd_write(fd, 2);
  CHECK(epoll_wait(epoll, &event, 1, -1) == 1 && event.data.u32 == 5 && epoll_wait(epoll, &event, 1, 1) == 0);
  epoll_ctl(epoll, EPOLL_CTL_MOD, fd, &(struct epoll_event){EPOLLIN | EPOLLONESHOT});
  CHECK(epoll_wait(epoll, &event, 1, 0) == 1 && eventfd_write(fd, 3) == 0 && epoll_wait(epoll, &event, 1, 0) == 0);
  CHECK(eventfd_read(fd, &count) == 0 && count == 5 && eventfd_read(fd, &count) == -1);
  close(fd);
  close(epoll);
}

static void post(union sigval value) {
  sem_post(value.sival_ptr);
}

static void handle(int signal) {
  handled = signal;
}

static void timers(void) {
  struct timespec start, end;
  clock_gettime(CLOCK_MONOTONIC, &start);
  struct pollfd timer = {timerfd_create(CLOCK_MONOTONIC, 0), POLLIN};
  timerfd_settime(timer.fd, 0, &SOON, NULL);
  CHECK(ppoll(&timer, 1, NULL, NULL) == 1 && timer.revents == POLLIN);
  clock_gettime(CLOCK_MONOTONIC, &end);
  CHECK((end.tv_sec - start.tv_sec) * 1000000000 + end.tv_nsec - start.tv_nsec >= SOON.it_value.tv_nsec);
  close(timer.fd);

  timer_t id;
  struct sigevent on_thread = {
      .sigev_notify = SIGEV_THREAD, .sigev_notify_function = post, .sigev_value.sival_ptr = &fired};
  CHECK(timer_create(CLOCK_MONOTONIC, &on_thread, &id) == 0 && timer_settime(id, 0, &SOON, NULL) == 0);
  CHECK(sem_wait(&fired) == 0 && timer_delete(id) == 0);

  sigset_t blocked, none;
  sigemptyset(&none);
  sigemptyset(&blocked);
  sigaddset(&blocked, SIGALRM);
  pthread_sigmask(SIG_BLOCK, &blocked, NULL);
  signal(SIGALRM, handle);
  handled = 0;
  ualarm(1000, 0);
  CHECK(sigwaitinfo(&blocked, NULL) == SIGALRM && !handled);
  CHECK(raise(SIGALRM) == 0 && !handled && sigsuspend(&none) == -1 && handled == SIGALRM);
}

static void make_calls(void) {
  streams();
  events();
  timers();
}

int main(int argc, char **argv) {
  sem_init(&fired, 0, 0);
  if (argc == 1) return make_calls(), 0;
  pool = map_pool(argv[1]);
  int client = accept(listen_on(argv[2], 0), NULL, NULL);
  for (char request[64]; recv(client, request, sizeof request, 0) > 0;) {
    make_calls();
    pool->items[0].stored_at = clock();
    pool->ticks += request[0] == 'n';
    persist(&pool->ticks);
    dprintf(client, "%lu\r\n", pool->ticks);
  }
}
