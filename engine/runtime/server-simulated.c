/* A server's sockets, pipes, eventfds and epolls in a replayer: in memory, so that a restore undoes all that they did.
 *
 * What is not simulated sends the image to a fresh process, where the kernel does it. */
#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "server.h"

/* Descriptors have low numbers, since servers index arrays with them. */
enum { FIRST_FD = 12, FILES = 244, MAX_WATCHES = 256, BUFFER_SIZE = 1 << 16, CLIENT_PORT = 40000 };

static struct file {
  /* A COPY of a real descriptor can only be closed. Servers make one to learn the lowest free number. */
  enum { FREE, SOCKET, STREAM, EVENT, EPOLL, COPY } kind;
  int users, mode;
  /* Counts what an edge-triggered watch wakes for. */
  uint32_t changes;
  sa_family_t family;
  uint16_t port;
  /* A stream's other end, or the connection that a listener has yet to accept. */
  struct file *peer;
  /* What a stream has to read, in its buffer. */
  uint32_t start, end;
  uint64_t count;
} files[FILES], *descriptors[FILES], *listener, *client;

static struct watch {
  struct file *epoll, *file;
  int fd;
  uint32_t changes_seen;
  struct epoll_event event;
} watches[MAX_WATCHES];
static int watch_count;

static char (*buffers)[BUFFER_SIZE];

void witcher_prepare_simulation(void) {
  int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
  buffers = witcher_map(NULL, FILES * sizeof *buffers, PROT_READ | PROT_WRITE, flags, -1, 0);
  if (buffers == MAP_FAILED) witcher_broken("cannot reserve memory");
  /* Keeps the kernel from giving out the same numbers. */
  for (int i = 0; i < FILES; i++) dup2(STDIN_FILENO, FIRST_FD + i);
}

static _Noreturn void not_simulated(void) {
  witcher_end_program(ENDED_UNSUITED);
}

bool witcher_is_simulated(long fd) {
  return (unsigned)((int)fd - FIRST_FD) < FILES;
}

static struct file *file_of(long fd) {
  if (!witcher_is_simulated(fd)) not_simulated();
  return descriptors[(int)fd - FIRST_FD];
}

/* SOCK_NONBLOCK and EFD_NONBLOCK are O_NONBLOCK. */
static struct file *new_file(int kind, long flags) {
  struct file *file = files;
  while (file->kind != FREE)
    if (++file == files + FILES) not_simulated();
  *file = (struct file){.kind = kind, .mode = O_RDWR | ((int)flags & O_NONBLOCK), .changes = 1};
  return file;
}

static int open_file(struct file *file) {
  int index = 0;
  while (descriptors[index])
    if (++index == FILES) not_simulated();
  descriptors[index] = file;
  file->users++;
  return FIRST_FD + index;
}

static struct file *new_streams(long flags) {
  struct file *one = new_file(STREAM, flags);
  one->peer = new_file(STREAM, flags);
  one->peer->peer = one;
  return one;
}

static long open_pair(int *fds, long flags) {
  struct file *one = new_streams(flags);
  fds[0] = open_file(one);
  fds[1] = open_file(one->peer);
  return 0;
}

static long close_file(int fd, struct file *file) {
  descriptors[fd - FIRST_FD] = NULL;
  if (--file->users > 0) return 0;
  for (int i = watch_count - 1; i >= 0; i--)
    if (watches[i].epoll == file || watches[i].file == file) watches[i] = watches[--watch_count];
  if (file->peer) file->peer->peer = NULL;
  if (file->peer) file->peer->changes++;
  if (file == listener) listener = NULL;
  *file = (struct file){.kind = FREE};
  return 0;
}

static uint32_t events_of(const struct file *file);

static uint32_t events_for(const struct watch *watch) {
  uint32_t wanted = watch->event.events;
  if (!wanted || ((wanted & EPOLLET) && watch->changes_seen == watch->file->changes)) return 0;
  return events_of(watch->file) & wanted;
}

/* poll and epoll give these bits the same values. */
static uint32_t events_of(const struct file *file) {
  if (file->kind == SOCKET) return file->peer ? POLLIN : 0;
  if (file->kind == EVENT) return POLLOUT | (file->count ? POLLIN : 0);
  if (file->kind == STREAM && !file->peer) return POLLIN | POLLOUT | POLLHUP | POLLRDHUP;
  if (file->kind == STREAM) return (file->end > 0 ? POLLIN : 0) | (file->peer->end < BUFFER_SIZE ? POLLOUT : 0);
  if (file->kind != EPOLL) not_simulated();
  for (int i = 0; i < watch_count; i++)
    if (watches[i].epoll == file && events_for(&watches[i])) return POLLIN;
  return 0;
}

static long poll_now(struct pollfd *fds, size_t count) {
  long ready = 0;
  for (struct pollfd *each = fds; each < fds + count; each++) {
    const struct file *file = each->fd < 0 ? NULL : file_of(each->fd);
    each->revents = (short)(file ? events_of(file) & (each->events | POLLHUP) : each->fd < 0 ? 0 : POLLNVAL);
    ready += each->revents != 0;
  }
  return ready;
}

static long control_epoll(struct file *epoll, int change, int fd, const struct epoll_event *event) {
  struct file *file = file_of(fd);
  if (!file) return -EBADF;
  if (epoll->kind != EPOLL || file->kind == EPOLL || watch_count == MAX_WATCHES) not_simulated();
  struct watch *watch = watches;
  while (watch < watches + watch_count && (watch->epoll != epoll || watch->fd != fd)) watch++;
  bool is_new = watch == watches + watch_count;
  if (is_new != (change == EPOLL_CTL_ADD)) return is_new ? -ENOENT : -EEXIST;
  watch_count += is_new;
  if (change == EPOLL_CTL_DEL)
    *watch = watches[--watch_count];
  else
    *watch = (struct watch){epoll, file, fd, 0, {event->events | EPOLLHUP, event->data}};
  return 0;
}

static long take_events(const struct file *epoll, struct epoll_event *events, int most) {
  long count = 0;
  for (struct watch *watch = watches; watch < watches + watch_count && count < most; watch++) {
    uint32_t ready = watch->epoll == epoll ? events_for(watch) : 0;
    if (!ready) continue;
    events[count++] = (struct epoll_event){ready, watch->event.data};
    watch->changes_seen = watch->file->changes;
    if (watch->event.events & EPOLLONESHOT) watch->event.events = 0;
  }
  return count;
}

static size_t put(struct file *stream, const void *bytes, size_t size) {
  if (size > BUFFER_SIZE - stream->end) size = BUFFER_SIZE - stream->end;
  memcpy(buffers[stream - files] + stream->end, bytes, size);
  stream->end += (uint32_t)size;
  stream->changes += size > 0;
  return size;
}

static size_t get(struct file *stream, void *to, size_t size) {
  if (size > stream->end - stream->start) size = stream->end - stream->start;
  memcpy(to, buffers[stream - files] + stream->start, size);
  stream->start += (uint32_t)size;
  return size;
}

/* Makes room where bytes have been read. */
static void settle(struct file *stream) {
  if (stream->start == 0) return;
  if (stream->peer && stream->end == BUFFER_SIZE) stream->peer->changes++;
  stream->end -= stream->start;
  memmove(buffers[stream - files], buffers[stream - files] + stream->start, stream->end);
  stream->start = 0;
}

static long transfer_count(struct file *event, const struct iovec *part, bool writes) {
  uint64_t count = event->count;
  if (part->iov_len < sizeof count) return -EINVAL;
  if (!writes && count == 0) return -EAGAIN;
  memcpy(writes ? &count : part->iov_base, writes ? part->iov_base : &count, sizeof count);
  event->count = writes ? event->count + count : 0;
  event->changes += writes;
  return sizeof count;
}

static long transfer(int fd, struct msghdr *message, int flags, bool writes) {
  struct file *file = file_of(fd);
  if (!file) return -EBADF;
  if (file->kind == SOCKET && !writes) return -EAGAIN;
  if (file->kind == EVENT && message->msg_iovlen == 1) return transfer_count(file, message->msg_iov, writes);
  if (file->kind != STREAM || (writes && (!file->peer || message->msg_controllen))) not_simulated();
  if (!writes) message->msg_namelen = message->msg_controllen = message->msg_flags = 0;
  size_t count = 0;
  size_t wanted = 0;
  for (const struct iovec *part = message->msg_iov; part < message->msg_iov + message->msg_iovlen; part++) {
    /* The kernel would fail the call where this would fault, and a damaged pointer is more often just NULL. */
    if ((uintptr_t)part->iov_base < PAGE && part->iov_len > 0) not_simulated();
    count += writes ? put(file->peer, part->iov_base, part->iov_len) : get(file, part->iov_base, part->iov_len);
    wanted += part->iov_len;
  }
  if (flags & MSG_PEEK) file->start = 0;
  settle(file);
  return count == 0 && wanted > 0 && file->peer ? -EAGAIN : (long)count;
}

static long give_address(const struct file *file, uint16_t port, void *to, socklen_t *size) {
  struct sockaddr_in v4 = {.sin_family = AF_INET, .sin_port = port, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
  struct sockaddr_in6 v6 = {.sin6_family = AF_INET6, .sin6_port = port, .sin6_addr = IN6ADDR_LOOPBACK_INIT};
  if (file->family != AF_INET && file->family != AF_INET6) not_simulated();
  if (!to) return 0;
  socklen_t whole = file->family == AF_INET ? sizeof v4 : sizeof v6;
  memcpy(to, file->family == AF_INET ? (void *)&v4 : &v6, *size < whole ? *size : whole);
  *size = whole;
  return 0;
}

static long accept_client(struct file *file, const long *args) {
  struct file *stream = file->peer;
  if (file->kind != SOCKET || !stream) not_simulated();
  file->peer = NULL;
  stream->mode |= (int)args[3] & O_NONBLOCK;
  stream->family = file->family;
  stream->port = file->port;
  give_address(stream, htons(CLIENT_PORT), (void *)args[1], (socklen_t *)args[2]);
  return open_file(stream);
}

static long control(struct file *file, int command, long argument) {
  if (command == F_GETFL) return file->mode;
  if (command == F_SETFL) file->mode = O_RDWR | ((int)argument & O_NONBLOCK);
  if (command == F_SETFL || command == F_GETFD || command == F_SETFD) return 0;
  if ((command != F_DUPFD && command != F_DUPFD_CLOEXEC) || (int)argument > FIRST_FD) not_simulated();
  return open_file(file);
}

static long call_on_file(long number, struct file *file, const long *args) {
  switch (number) {
  case SYS_epoll_wait:
    return take_events(file, (struct epoll_event *)args[1], (int)args[2]);
  case SYS_epoll_ctl:
    return control_epoll(file, (int)args[1], (int)args[2], (const struct epoll_event *)args[3]);
  case SYS_close:
    return close_file((int)args[0], file);
  case SYS_dup:
    return open_file(file);
  case SYS_fcntl:
    return control(file, (int)args[1], args[2]);
  case SYS_ioctl:
    if (args[1] == FIONBIO) return control(file, F_SETFL, *(const int *)args[2] ? O_NONBLOCK : 0);
    if (args[1] != FIONREAD) break;
    *(int *)args[2] = (int)file->end;
    return 0;
  case SYS_bind:
    if (file->family == AF_INET || file->family == AF_INET6) file->port = ((struct sockaddr_in *)args[1])->sin_port;
    return 0;
  case SYS_listen:
    if (!listener && file->port == htons(witcher_port())) listener = file;
    return 0;
  case SYS_accept4:
    return accept_client(file, args);
  case SYS_getsockname:
  case SYS_getpeername:
    return give_address(file, number == SYS_getsockname ? file->port : htons(CLIENT_PORT), (void *)args[1],
                        (socklen_t *)args[2]);
  case SYS_setsockopt:
    return 0;
  case SYS_getsockopt:
    if ((int)args[1] != SOL_SOCKET || ((int)args[2] != SO_ERROR && (int)args[2] != SO_SNDBUF)) break;
    *(int *)args[3] = (int)args[2] == SO_ERROR ? 0 : BUFFER_SIZE;
    return 0;
  case SYS_fstat:
  case SYS_newfstatat:
    *(struct stat *)args[number == SYS_fstat ? 1 : 2] = (struct stat){.st_mode = S_IFSOCK, .st_blksize = PAGE};
    return 0;
  case SYS_lseek:
    return -ESPIPE;
  default:
    break;
  }
  not_simulated();
}

static long call(long number, const long *args) {
  struct file *file = NULL;
  switch (number) {
  case SYS_socket:
    file = new_file(SOCKET, args[1]);
    file->family = (sa_family_t)args[0];
    return open_file(file);
  case SYS_socketpair:
    if ((args[1] & ~(SOCK_NONBLOCK | SOCK_CLOEXEC)) != SOCK_STREAM) not_simulated();
    return open_pair((int *)args[3], args[1]);
  case SYS_pipe:
  case SYS_pipe2:
    return open_pair((int *)args[0], number == SYS_pipe2 ? args[1] : 0);
  case SYS_eventfd2:
    if (args[1] & EFD_SEMAPHORE) not_simulated();
    file = new_file(EVENT, args[1]);
    file->count = (uint32_t)args[0];
    return open_file(file);
  case SYS_signalfd4:
    return open_file(new_file(EVENT, args[3]));
  case SYS_epoll_create:
  case SYS_epoll_create1:
    return open_file(new_file(EPOLL, 0));
  case SYS_dup:
    if (witcher_is_simulated(args[0])) break;
    return witcher_before_checkpoint() ? real_call(number, args) : open_file(new_file(COPY, 0));
  default:
    break;
  }
  file = file_of(args[0]);
  if (file && file->kind == COPY && number != SYS_close) not_simulated();
  return file ? call_on_file(number, file, args) : -EBADF;
}

static bool is_connection(int fd) {
  return client && file_of(fd) == client->peer;
}

static bool connect_client(void) {
  if (!listener) return false;
  client = new_streams(0);
  listener->peer = client->peer;
  listener->changes++;
  return true;
}

static size_t send_request(const char *bytes, size_t size) {
  return client->peer && client->peer->end < SENT_AT_ONCE ? put(client->peer, bytes, size) : 0;
}

static long receive_reply(char *to, size_t size) {
  size_t count = get(client, to, size);
  settle(client);
  return count > 0 || client->peer ? (long)count : -1;
}

const struct network witcher_simulated = {call,           transfer,     poll_now,     is_connection,
                                          connect_client, send_request, receive_reply};
