/* The server driver. docs/servers.md tells what it looks like from outside.
 *
 * The client is part of the server's process, and the server's threads take turns on one thread of the kernel: each
 * runs until it waits. When all wait, the client acts, or else the pinned clock jumps to the next deadline. So a run
 * never sleeps and is the same every time, and all its state is memory that a replayer can restore.
 *
 *   server.c             the client: where each operation starts and ends
 *   server-replies.c     the two protocols' replies
 *   server-traps.c       leads the server's system calls to the files below
 *   server-threads.c     threads, futexes and the scheduler
 *   server-waits.c       the calls that wait for descriptors or for time
 *   server-signals.c     signals and timers
 *   server-children.c    processes that it forks
 *   server-loopback.c    descriptors in a fresh process: the kernel's
 *   server-simulated.c   descriptors in a replayer: in memory
 */
#ifndef WITCHER_SERVER_H
#define WITCHER_SERVER_H

#include <poll.h>
#include <sys/socket.h>

#include "replay.h"
#include "run.h"

#define MICROSECOND 1000ULL
#define MILLISECOND (1000 * MICROSECOND)
#define ONE_SECOND (1000 * MILLISECOND)
#define NEVER UINT64_MAX

/* Goes to the kernel, and like every call here returns -errno on failure. */
static inline long real_call(long number, const long *args) {
  return witcher_system_call(number, args[0], args[1], args[2], args[3], args[4], args[5]);
}
#define ARGS(...) ((const long[6]){__VA_ARGS__})

/* Makes a system call in the kernel's place. */
typedef long server_call(long number, const long *args);

/* None of these waits. */
struct network {
  server_call *call;
  long (*transfer)(int fd, struct msghdr *message, int flags, bool writes);
  long (*poll)(struct pollfd *fds, size_t count);
  /* Whether that is the server's end of the client's connection. */
  bool (*is_connection)(int fd);
  /* The client's end. `connect` fails until the server listens, and `receive` gives -1 once it has hung up. */
  bool (*connect)(void);
  size_t (*send)(const char *bytes, size_t size);
  long (*receive)(char *to, size_t size);
};
/* The client sends this much at a time, and only while the server has less unread. */
enum { SENT_AT_ONCE = 16 * 1024 };
extern const struct network *witcher_network;

/* server.c. The scheduler calls these, on a stack of its own. */
void witcher_take_replies(void);
/* Every thread waits. False if the client does too, in which case the clock may go on to `deadline`. */
bool witcher_client_acts(uint64_t deadline);

/* server-traps.c */
void witcher_trap_server_calls(void);
/* Lays out on `stack` a return from the trapped call that has these arguments, and gives what to switch to. */
void *witcher_return_on_stack(const long *args, char *stack);
_Noreturn void witcher_unsupported_call(const char *what);

/* server-threads.c */
struct wait {
  struct pollfd *fds;
  size_t fd_count;
  const uint32_t *futex;
  uint32_t futex_bits;
  uint64_t signals; /* that it takes itself, as sigwait does */
  uint64_t deadline;
};
enum waking { WAKE_READY = 1, WAKE_TIMED_OUT, WAKE_INTERRUPTED };
void witcher_prepare_server_threads(void);
enum waking witcher_wait(struct wait wait);
/* Lets the client read, and goes on. */
void witcher_let_client_read(void);
void witcher_server_thread_starts(void);
/* Wakes a thread that can take the signal. True if that was waiting for it, and so no handler is to have it. */
bool witcher_interrupt_for(int signal);
uint64_t *witcher_blocked_signals(void);
bool witcher_is_current_thread(long id);
uint64_t witcher_hash_main_stack(void);
server_call witcher_start_thread, witcher_exit_thread, witcher_futex, witcher_thread_id;

/* server-waits.c. A NULL time is NEVER. */
uint64_t witcher_nanoseconds(const struct timespec *time);
uint64_t witcher_deadline_in(uint64_t nanoseconds);
server_call witcher_transfer, witcher_accept, witcher_poll, witcher_select, witcher_epoll_wait, witcher_sleep;

/* server-signals.c */
static inline uint64_t signal_bit(long signal) {
  return 1ULL << (signal - 1);
}
/* Fires the timers that are due at `now`, and gives the time of the next. */
uint64_t witcher_fire_timers(uint64_t now);
void witcher_handle_signals(void);
server_call witcher_set_handler, witcher_mask_signals, witcher_send_signal, witcher_await_signal;
server_call witcher_create_timer, witcher_set_timer, witcher_set_alarm, witcher_close;

/* server-children.c */
server_call witcher_start_task;
bool witcher_is_childs_own(long number);
/* For a server that seems to hang, and may be waiting for a child. */
void witcher_refuse_if_forked(void);

/* server-loopback.c and server-simulated.c */
extern const struct network witcher_loopback, witcher_simulated;
uint16_t witcher_port(void);
void witcher_prepare_simulation(void);
bool witcher_is_simulated(long fd);

#endif
