/* A server's descriptors in a fresh process: the kernel's, with the client on a real connection over loopback.
 *
 * A busy kernel may deliver a packet late. Whoever sends one therefore waits for it to arrive, so that the scheduler
 * never takes a server for idle while bytes are on their way. */
#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "server.h"

enum { RESERVATION_FD = 701, DELIVERY_MS = 5000 };

union address {
  struct sockaddr any;
  struct sockaddr_in v4;
  struct sockaddr_in6 v6;
};

static int listener = -1, client = -1, accepted = -1;
static ino_t connection;
/* Written by the server, and not yet received. */
static long owed;

static void switch_on(long fd, int level, int option) {
  real_call(SYS_setsockopt, ARGS(fd, level, option, (long)&(int){1}, sizeof(int)));
}

/* The port is at the same place in both families. */
static union address address_of(int fd, long number) {
  union address address = {0};
  real_call(number, ARGS(fd, (long)&address, (long)&(socklen_t){sizeof address}));
  if (address.any.sa_family != AF_INET && address.any.sa_family != AF_INET6) address.v4.sin_port = 0;
  return address;
}

/* A socket that is bound and never listens keeps the port from others, and outlives the exec that passes arguments. */
uint16_t witcher_reserve_port(void) {
  int fd = socket(AF_INET, SOCK_STREAM, 0);
  struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
  if (fd < 0 || bind(fd, (struct sockaddr *)&address, sizeof address) != 0 || dup2(fd, RESERVATION_FD) < 0)
    witcher_broken("cannot find a free port on 127.0.0.1");
  close(fd);
  switch_on(RESERVATION_FD, SOL_SOCKET, SO_REUSEADDR);
  return witcher_port();
}

uint16_t witcher_port(void) {
  static uint16_t port;
  if (!port) port = ntohs(address_of(RESERVATION_FD, SYS_getsockname).v4.sin_port);
  return port;
}

/* Whatever the server asks for, it gets loopback, and for any port but {port} a free one: it is then out of the
 * network's reach, and out of the way of the other runs. */
static long bind_to_loopback(const long *args) {
  union address address = {0};
  memcpy(&address, (const void *)args[1], (socklen_t)args[2] < sizeof address ? (socklen_t)args[2] : sizeof address);
  if (address.any.sa_family != AF_INET && address.any.sa_family != AF_INET6) return real_call(SYS_bind, args);
  if (address.any.sa_family == AF_INET) {
    address.v4.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  } else {
    int is_v6_only = 0;
    real_call(SYS_getsockopt,
              ARGS(args[0], IPPROTO_IPV6, IPV6_V6ONLY, (long)&is_v6_only, (long)&(socklen_t){sizeof is_v6_only}));
    static const struct in6_addr mapped_loopback = {.s6_addr = {[10] = 0xff, 0xff, 127, 0, 0, 1}};
    is_v6_only |= IN6_IS_ADDR_LOOPBACK(&address.v6.sin6_addr);
    address.v6.sin6_addr = is_v6_only ? in6addr_loopback : mapped_loopback;
  }
  if (listener >= 0 || address.v4.sin_port != htons(witcher_port())) address.v4.sin_port = 0;
  if (address.v4.sin_port) switch_on(args[0], SOL_SOCKET, SO_REUSEADDR);
  return real_call(SYS_bind, ARGS(args[0], (long)&address, args[2]));
}

static ino_t inode_of(int fd) {
  struct stat status = {0};
  real_call(SYS_fstat, ARGS(fd, (long)&status));
  return S_ISSOCK(status.st_mode) ? status.st_ino : 0;
}

static bool is_connection(int fd) {
  return connection && inode_of(fd) == connection;
}

static void await_delivery(int fd) {
  while (real_call(SYS_poll, ARGS((long)&(struct pollfd){fd, POLLIN, 0}, 1, DELIVERY_MS)) == -EINTR) continue;
}

static void note_accepted(int fd) {
  if (connection || client < 0) return;
  if (address_of(fd, SYS_getpeername).v4.sin_port != address_of(client, SYS_getsockname).v4.sin_port) return;
  accepted = fd;
  connection = inode_of(fd);
  switch_on(fd, IPPROTO_TCP, TCP_NODELAY);
  await_delivery(fd);
}

static long call(long number, const long *args) {
  if (number == SYS_bind) return bind_to_loopback(args);
  /* These would hold bytes back for real time. */
  if (number == SYS_setsockopt && (int)args[1] == IPPROTO_TCP &&
      ((int)args[2] == TCP_CORK || (int)args[2] == TCP_NODELAY || (int)args[2] == TCP_DEFER_ACCEPT))
    return 0;
  long result = real_call(number, args);
  if (result < 0) return result;
  if (number == SYS_accept4) note_accepted((int)result);
  if (number == SYS_listen && listener < 0 &&
      address_of((int)args[0], SYS_getsockname).v4.sin_port == htons(witcher_port()))
    listener = (int)args[0];
  return result;
}

static long transfer(int fd, struct msghdr *message, int flags, bool writes) {
  const long *parts = ARGS(fd, (long)message->msg_iov, (long)message->msg_iovlen);
  /* Only the engine reads these, and it may take its time. */
  if (writes && (fd == STDOUT_FILENO || fd == STDERR_FILENO) && !is_connection(fd)) return real_call(SYS_writev, parts);
  /* The kernel cannot write to a page that the tracer watches. */
  for (size_t i = 0; !writes && i < message->msg_iovlen && witcher_is_traced(NULL); i++)
    witcher_expect_write(message->msg_iov[i].iov_base, message->msg_iov[i].iov_len);

  flags = (flags & ~MSG_MORE) | MSG_DONTWAIT | (writes ? MSG_NOSIGNAL : 0);
  long count = real_call(writes ? SYS_sendmsg : SYS_recvmsg, ARGS(fd, (long)message, flags));
  if (writes && count > 0 && is_connection(fd)) owed += count;
  if (count != -ENOTSOCK) return count;
  long mode = real_call(SYS_fcntl, ARGS(fd, F_GETFL));
  real_call(SYS_fcntl, ARGS(fd, F_SETFL, mode | O_NONBLOCK));
  count = real_call(writes ? SYS_writev : SYS_readv, parts);
  real_call(SYS_fcntl, ARGS(fd, F_SETFL, mode));
  return count;
}

static long poll_now(struct pollfd *fds, size_t count) {
  return real_call(SYS_poll, ARGS((long)fds, (long)count, 0));
}

/* The address is that of the server's own socket, so the client can reach nothing else. */
static bool connect_client(void) {
  union address address = address_of(listener, SYS_getsockname);
  if (address.v4.sin_port != htons(witcher_port())) return false;
  client = (int)real_call(SYS_socket, ARGS(address.any.sa_family, SOCK_STREAM));
  long result = client < 0 ? client : real_call(SYS_connect, ARGS(client, (long)&address, sizeof address));
  errno = (int)-result;
  if (result < 0) witcher_broken("cannot connect to the server over loopback");
  switch_on(client, IPPROTO_TCP, TCP_NODELAY);
  /* The connection ends with a reset, which leaves no port in TIME_WAIT. */
  real_call(SYS_setsockopt, ARGS(client, SOL_SOCKET, SO_LINGER, (long)&(struct linger){1, 0}, sizeof(struct linger)));
  await_delivery(listener);
  return true;
}

static size_t send_request(const char *bytes, size_t size) {
  int unread = 0;
  bool is_known = is_connection(accepted);
  if (is_known) real_call(SYS_ioctl, ARGS(accepted, FIONREAD, (long)&unread));
  if (unread >= SENT_AT_ONCE) return 0;
  long sent = real_call(SYS_sendto, ARGS(client, (long)bytes, (long)size, MSG_DONTWAIT | MSG_NOSIGNAL));
  if (sent > 0 && is_known) await_delivery(accepted);
  return sent > 0 ? (size_t)sent : 0;
}

static long receive_reply(char *to, size_t size) {
  if (owed > 0) await_delivery(client);
  long count = real_call(SYS_recvfrom, ARGS(client, (long)to, (long)size, MSG_DONTWAIT));
  if (count <= 0) return count == -EAGAIN ? 0 : -1;
  owed = owed > count ? owed - count : 0;
  return count;
}

const struct network witcher_loopback = {call,           transfer,     poll_now,     is_connection,
                                         connect_client, send_request, receive_reply};
