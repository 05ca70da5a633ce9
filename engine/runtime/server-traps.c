/* Leads a server's system calls to the driver.
 *
 * A filter makes them trap, so libc's own calls are met too. The handler only sends the thread on to `witcher_trapped`,
 * where the call is made like a function on the thread's own stack, and may therefore wait. */
#include <errno.h>
#include <linux/seccomp.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <ucontext.h>
#include <unistd.h>

#include "server.h"

enum { RED_ZONE = 128, SAVED_BY_SWITCH = 6, MAX_STACKS = 256 };

/* What `witcher_trapped` pushes. */
struct trap {
  long number, args[6], preserved[6], flags, return_address;
};

/* `witcher_thread_entry` is a new thread's way out of its copy of its parent's trap, with 0 for a result. */
extern const char witcher_trapped[], witcher_thread_entry[];
__asm__(".pushsection witcher_text, \"ax\", @progbits\n"
        ".globl witcher_trapped, witcher_thread_entry\n"
        ".hidden witcher_trapped, witcher_thread_entry\n"
        "witcher_trapped:\n"
        "  lea -128(%rsp), %rsp; push %rcx; pushfq\n"
        "  push %rbx; push %rbp; push %r12; push %r13; push %r14; push %r15\n"
        "  push %r9; push %r8; push %r10; push %rdx; push %rsi; push %rdi; push %rax\n"
        "  mov %rsp, %rbx\n"
        "  .cfi_startproc; .cfi_def_cfa %rbx, 248; .cfi_offset %rip, -136; .cfi_offset %rbx, -152\n"
        "  .cfi_offset %rbp, -160\n"
        "  sub $512, %rsp; and $-16, %rsp; fxsave (%rsp)\n"
        "  mov %rax, %rdi; lea 8(%rbx), %rsi; call witcher_make_server_call\n"
        "  fxrstor (%rsp)\n"
        "  .cfi_endproc\n"
        "1:lea 8(%rbx), %rsp\n"
        "  pop %rdi; pop %rsi; pop %rdx; pop %r10; pop %r8; pop %r9\n"
        "  pop %r15; pop %r14; pop %r13; pop %r12; pop %rbp; pop %rbx\n"
        "  popfq; pop %rcx; lea 128(%rsp), %rsp; jmp *%rcx\n"
        "witcher_thread_entry:\n"
        "  and $-16, %rsp; call witcher_server_thread_starts\n"
        "  xor %eax, %eax; jmp 1b\n"
        ".popsection");

void *witcher_return_on_stack(const long *args, char *stack) {
  struct trap *copy = (struct trap *)(stack - RED_ZONE) - 1;
  *copy = *(const struct trap *)(args - 1);
  const void **words = (const void **)copy;
  words[-1] = witcher_thread_entry;
  /* The last register that a switch pops is %rbx. */
  words[-2] = copy;
  return words - 1 - SAVED_BY_SWITCH;
}

void witcher_unsupported_call(const char *what) {
  witcher_stop(STATE_UNSUPPORTED, what);
}

static bool is_name_cache(const struct sockaddr_un *address) {
  return address && address->sun_family == AF_UNIX && strcmp(address->sun_path, "/var/run/nscd/socket") == 0;
}

static long on_network(long number, const long *args) {
  /* libc asks these for the machine's addresses and users. It can do without, and they would answer in real time. */
  if (number == SYS_socket && (int)args[0] == AF_NETLINK) return -EAFNOSUPPORT;
  if (number == SYS_connect && is_name_cache((const struct sockaddr_un *)args[1])) return -ENOENT;
  return witcher_network->call(number, args);
}

static long succeed(long number, const long *args) {
  (void)number, (void)args;
  return 0;
}

static long absent(long number, const long *args) {
  (void)number, (void)args;
  return -ENOSYS;
}

/* A call that changes nothing, and that servers make as they start. */
static long ask_kernel(long number, const long *args) {
  bool sets_limit = number == SYS_prlimit64 && args[2] && !witcher_before_checkpoint();
  long result = real_call(number, sets_limit ? ARGS(args[0], args[1], 0, args[3]) : args);
  if (result == -EFAULT) witcher_end_program(ENDED_UNSUITED);
  return result;
}

/* The stacks of a replayer's threads. They have no guard pages. */
static struct { uintptr_t start, size; } stacks[MAX_STACKS];
static int stack_count;

static bool is_in_stack(long address) {
  for (int i = 0; i < stack_count; i++)
    if ((uintptr_t)address - stacks[i].start < stacks[i].size) return true;
  return false;
}

static long map_stack(long number, const long *args) {
  (void)number;
  if (stack_count == MAX_STACKS) witcher_end_program(ENDED_UNSUITED);
  long start = witcher_map_from_arena(ARGS(0, args[1], PROT_READ | PROT_WRITE, args[3] & ~MAP_STACK), false);
  stacks[stack_count].start = (uintptr_t)start;
  stacks[stack_count++].size = (uintptr_t)args[1];
  return start;
}

/* When the driver makes a call. In a fresh process the first two mean always, and the others never. */
enum when {
  ALWAYS = 1,
  ON_DESCRIPTOR,
  IN_REPLAYER,
  ON_SIMULATED,
  AFTER_CHECKPOINT,
  FOR_NEW_STACK,
  ON_STACK,
};

enum { SYSTEM_CALLS = 512, EPOLL_PWAIT2 = 441 };

static const struct {
  enum when when;
  server_call *make;
} CALLS[SYSTEM_CALLS] = {
    [SYS_clone] = {ALWAYS, witcher_start_task},
    [SYS_clone3] = {ALWAYS, witcher_start_task},
    [SYS_fork] = {ALWAYS, witcher_start_task},
    [SYS_vfork] = {ALWAYS, witcher_start_task},
    [SYS_execve] = {ALWAYS, witcher_start_task},
    [SYS_exit] = {ALWAYS, witcher_exit_thread},
    [SYS_futex] = {ALWAYS, witcher_futex},
    [SYS_gettid] = {ALWAYS, witcher_thread_id},
    [SYS_set_robust_list] = {ALWAYS, succeed},
    [SYS_rseq] = {ALWAYS, succeed},
    [SYS_sched_setaffinity] = {ALWAYS, succeed},
    [SYS_sigaltstack] = {ALWAYS, succeed},
    [SYS_io_uring_setup] = {ALWAYS, absent},

    [SYS_read] = {ON_DESCRIPTOR, witcher_transfer},
    [SYS_readv] = {ON_DESCRIPTOR, witcher_transfer},
    [SYS_recvfrom] = {ON_DESCRIPTOR, witcher_transfer},
    [SYS_recvmsg] = {ON_DESCRIPTOR, witcher_transfer},
    [SYS_write] = {ON_DESCRIPTOR, witcher_transfer},
    [SYS_writev] = {ON_DESCRIPTOR, witcher_transfer},
    [SYS_sendto] = {ON_DESCRIPTOR, witcher_transfer},
    [SYS_sendmsg] = {ON_DESCRIPTOR, witcher_transfer},
    [SYS_accept] = {ALWAYS, witcher_accept},
    [SYS_accept4] = {ALWAYS, witcher_accept},
    [SYS_poll] = {ALWAYS, witcher_poll},
    [SYS_ppoll] = {ALWAYS, witcher_poll},
    [SYS_select] = {ALWAYS, witcher_select},
    [SYS_pselect6] = {ALWAYS, witcher_select},
    [SYS_epoll_wait] = {ALWAYS, witcher_epoll_wait},
    [SYS_epoll_pwait] = {ALWAYS, witcher_epoll_wait},
    [EPOLL_PWAIT2] = {ALWAYS, witcher_epoll_wait},
    [SYS_nanosleep] = {ALWAYS, witcher_sleep},
    [SYS_clock_nanosleep] = {ALWAYS, witcher_sleep},
    [SYS_sched_yield] = {ALWAYS, witcher_sleep},

    [SYS_rt_sigaction] = {ALWAYS, witcher_set_handler},
    [SYS_rt_sigprocmask] = {ALWAYS, witcher_mask_signals},
    [SYS_kill] = {ALWAYS, witcher_send_signal},
    [SYS_tgkill] = {ALWAYS, witcher_send_signal},
    [SYS_pause] = {ALWAYS, witcher_await_signal},
    [SYS_rt_sigsuspend] = {ALWAYS, witcher_await_signal},
    [SYS_rt_sigtimedwait] = {ALWAYS, witcher_await_signal},
    [SYS_alarm] = {ALWAYS, witcher_set_alarm},
    [SYS_setitimer] = {ALWAYS, witcher_set_alarm},
    [SYS_getitimer] = {ALWAYS, witcher_set_alarm},
    [SYS_timer_create] = {ALWAYS, witcher_create_timer},
    [SYS_timerfd_create] = {ALWAYS, witcher_create_timer},
    [SYS_timer_settime] = {ALWAYS, witcher_set_timer},
    [SYS_timer_gettime] = {ALWAYS, witcher_set_timer},
    [SYS_timer_getoverrun] = {ALWAYS, witcher_set_timer},
    [SYS_timer_delete] = {ALWAYS, witcher_set_timer},
    [SYS_timerfd_settime] = {ALWAYS, witcher_set_timer},
    [SYS_timerfd_gettime] = {ALWAYS, witcher_set_timer},
    [SYS_close] = {ON_DESCRIPTOR, witcher_close},

    [SYS_socket] = {ALWAYS, on_network},
    [SYS_bind] = {ALWAYS, on_network},
    [SYS_connect] = {ALWAYS, on_network},
    [SYS_listen] = {ALWAYS, on_network},
    [SYS_setsockopt] = {ALWAYS, on_network},
    [SYS_socketpair] = {IN_REPLAYER, on_network},
    [SYS_pipe] = {IN_REPLAYER, on_network},
    [SYS_pipe2] = {IN_REPLAYER, on_network},
    [SYS_eventfd2] = {IN_REPLAYER, on_network},
    [SYS_signalfd4] = {IN_REPLAYER, on_network},
    [SYS_epoll_create] = {IN_REPLAYER, on_network},
    [SYS_epoll_create1] = {IN_REPLAYER, on_network},
    [SYS_epoll_ctl] = {IN_REPLAYER, on_network},
    [SYS_getsockname] = {IN_REPLAYER, on_network},
    [SYS_getpeername] = {IN_REPLAYER, on_network},
    [SYS_getsockopt] = {IN_REPLAYER, on_network},
    [SYS_shutdown] = {IN_REPLAYER, on_network},
    [SYS_dup] = {IN_REPLAYER, on_network},
    [SYS_dup2] = {ON_SIMULATED, on_network},
    [SYS_dup3] = {ON_SIMULATED, on_network},
    [SYS_fcntl] = {ON_SIMULATED, on_network},
    [SYS_ioctl] = {ON_SIMULATED, on_network},
    [SYS_fstat] = {ON_SIMULATED, on_network},
    [SYS_newfstatat] = {ON_SIMULATED, on_network},
    [SYS_lseek] = {ON_SIMULATED, on_network},

    [SYS_prlimit64] = {IN_REPLAYER, ask_kernel},
    [SYS_getrusage] = {IN_REPLAYER, ask_kernel},
    [SYS_getcwd] = {IN_REPLAYER, ask_kernel},
    [SYS_readlink] = {IN_REPLAYER, ask_kernel},
    [SYS_uname] = {IN_REPLAYER, ask_kernel},
    [SYS_sysinfo] = {IN_REPLAYER, ask_kernel},
    [SYS_getppid] = {IN_REPLAYER, ask_kernel},
    [SYS_geteuid] = {IN_REPLAYER, ask_kernel},
    [SYS_getgid] = {IN_REPLAYER, ask_kernel},
    [SYS_getegid] = {IN_REPLAYER, ask_kernel},
    [SYS_prctl] = {AFTER_CHECKPOINT, succeed},
    [SYS_mmap] = {FOR_NEW_STACK, map_stack},
    [SYS_mprotect] = {ON_STACK, succeed},
    [SYS_madvise] = {ON_STACK, succeed},
    [SYS_munmap] = {ON_STACK, succeed},
};

static bool is_taken(long number, const long *args) {
  enum when when = (unsigned long)number < SYSTEM_CALLS ? CALLS[number].when : 0;
  if (!when || !witcher_replaying) return when == ALWAYS || when == ON_DESCRIPTOR;
  if (when == ON_DESCRIPTOR || when == ON_SIMULATED) return witcher_is_simulated(args[0]);
  if (when == ON_STACK) return is_in_stack(args[0]);
  if (when == FOR_NEW_STACK) return args[3] & MAP_STACK;
  return when != AFTER_CHECKPOINT || !witcher_before_checkpoint();
}

long witcher_make_server_call(long number, const long *args) {
  server_call *make = CALLS[number].make;
  return make != witcher_start_task && witcher_is_childs_own(number) ? real_call(number, args) : make(number, args);
}

bool witcher_divert_server_call(long number, void *context) {
  greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
  if (!is_taken(number, ARGS(registers[REG_RDI], registers[REG_RSI], registers[REG_RDX], registers[REG_R10])))
    return false;
  /* A system call may change %rcx. */
  registers[REG_RCX] = registers[REG_RIP];
  registers[REG_RAX] = number;
  registers[REG_RIP] = (greg_t)witcher_trapped;
  return true;
}

static void on_system_call(int signal, siginfo_t *info, void *context) {
  (void)signal;
  witcher_divert_server_call(info->si_syscall, context);
}

static void filter_system_calls(void) {
  struct sock_filter filter[SYSTEM_CALLS + 1];
  size_t count = 0;
  for (int number = 0; number < SYSTEM_CALLS; number++)
    if (is_taken(number, ARGS(0))) filter[count++] = (struct sock_filter)BPF_JUMP(BPF_JMP | BPF_JEQ, number, 0, 0);
  for (size_t i = 0; i < count; i++) filter[i].jt = (uint8_t)(count - i);
  filter[count++] = (struct sock_filter)BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW);
  witcher_catch(SIGSYS, on_system_call);
  if (!witcher_trap_system_calls(filter, count)) witcher_refuse("no-seccomp", "");
}

static long make_directly(long number, const long *args) {
  if (!is_taken(number, args)) return syscall(number, args[0], args[1], args[2], args[3], 0, 0);
  long result = witcher_make_server_call(number, args);
  if (result < 0) errno = (int)-result;
  return result < 0 ? -1 : result;
}

/* The calls of every request, and of threads that poll, are spared the trap. */
#define DIRECT(name, number, ...)                                                                                      \
  static long on_##name(long a, long b, long c, long d) {                                                              \
    (void)b, (void)c, (void)d;                                                                                         \
    return make_directly(number, ARGS(__VA_ARGS__));                                                                   \
  }
DIRECT(read, SYS_read, a, b, c)
DIRECT(write, SYS_write, a, b, c)
DIRECT(writev, SYS_writev, a, b, c)
DIRECT(recv, SYS_recvfrom, a, b, c, d)
DIRECT(send, SYS_sendto, a, b, c, d)
DIRECT(sendmsg, SYS_sendmsg, a, b, c)
DIRECT(poll, SYS_poll, a, b, c)
DIRECT(epoll_wait, SYS_epoll_wait, a, b, c, d)
DIRECT(nanosleep, SYS_nanosleep, a, b)
DIRECT(usleep, SYS_nanosleep, (long)&(struct timespec){(uint32_t)a / 1000000, (uint32_t)a % 1000000 * 1000L})

#define TAKE(name)                                                                                                     \
  { #name, on_##name }

void witcher_trap_server_calls(void) {
  static const struct redirection redirections[] = {
      TAKE(read), TAKE(write),      TAKE(writev),    TAKE(recv),   TAKE(send),   TAKE(sendmsg),
      TAKE(poll), TAKE(epoll_wait), TAKE(nanosleep), TAKE(usleep), {NULL, NULL},
  };
  /* A replayer's filter traps every call already. */
  if (!witcher_replaying) filter_system_calls();
  witcher_redirect(redirections, NULL);
}
