/* Keeps the replayed program from changing anything that restoring its memory would not undo.
 *
 * Every system call traps to here. Before the checkpoint most are made as asked. After it, those that change nothing
 * are made, a few are answered in the kernel's place, and any other sends the image to a fresh process. */
#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <linux/seccomp.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <time.h>
#include <ucontext.h>
#include <unistd.h>

#include "replay.h"

/* The one `syscall` instruction that the filter lets through. */
__asm__(".pushsection witcher_text, \"ax\", @progbits\n"
        ".globl witcher_system_call, witcher_system_call_made\n"
        ".hidden witcher_system_call, witcher_system_call_made\n"
        "witcher_system_call:\n"
        "  mov %rdi, %rax; mov %rsi, %rdi; mov %rdx, %rsi; mov %rcx, %rdx\n"
        "  mov %r8, %r10; mov %r9, %r8; mov 8(%rsp), %r9\n"
        "  syscall\n"
        "witcher_system_call_made:\n"
        "  ret\n"
        ".popsection");
extern const char witcher_system_call_made[];

/* The engine judges what was under way in fresh processes. */
void witcher_give_up(void) {
  for (;;) witcher_system_call(SYS_exit_group, 1, 0, 0, 0, 0, 0);
}

static long make(long number, const long *args) {
  long result = witcher_system_call(number, args[0], args[1], args[2], args[3], args[4], args[5]);
  /* The kernel met a page that is protected only here. */
  if (result == -EFAULT) witcher_end_program(ENDED_UNSUITED);
  return result;
}

static bool reads_changing_bytes(uint64_t offset, uint64_t size) {
  witcher_note_early_read(offset, size);
  return witcher_may_change(offset, size);
}

/* Whether the call writes to the pool, or reads its changing bytes, in a way that its protection does not show. */
static bool bypasses_mapping(long number, const long *args) {
  int fd = (int)args[0];
  switch (number) {
  case SYS_read:
    return witcher_is_pool_file(fd) && reads_changing_bytes((uint64_t)lseek(fd, 0, SEEK_CUR), (uint64_t)args[2]);
  case SYS_pread64:
    return witcher_is_pool_file(fd) && reads_changing_bytes((uint64_t)args[3], (uint64_t)args[2]);
  case SYS_write:
  case SYS_pwrite64:
  case SYS_readv:
  case SYS_writev:
  case SYS_preadv:
  case SYS_pwritev:
  case SYS_preadv2:
  case SYS_pwritev2:
  case SYS_copy_file_range:
  case SYS_splice:
    return witcher_is_pool_file(fd);
  case SYS_sendfile:
    return witcher_is_pool_file((int)args[1]);
  case SYS_mmap:
    return !(args[3] & (MAP_SHARED | MAP_ANONYMOUS)) && witcher_is_pool_file((int)args[4]);
  case SYS_mprotect:
    return mapping_of((const void *)args[0]);
  default:
    return false;
  }
}

/* The real mask must let the replayer's own signals through. This one is restored and compared with the memory. */
static uint64_t blocked_signals;

static long mask_signals(const long *args) {
  uint64_t old = blocked_signals;
  if (args[1]) {
    uint64_t given = *(const uint64_t *)args[1] & ~(1ULL << (SIGKILL - 1) | 1ULL << (SIGSTOP - 1));
    if (args[0] != SIG_BLOCK && args[0] != SIG_UNBLOCK && args[0] != SIG_SETMASK) return -EINVAL;
    blocked_signals = args[0] == SIG_BLOCK ? old | given : args[0] == SIG_UNBLOCK ? old & ~given : given;
  }
  if (args[2]) *(uint64_t *)args[2] = old;
  return 0;
}

static long before_checkpoint(long number, const long *args) {
  /* These let the program change, with no further call, registers that are neither restored nor compared. */
  bool adds_registers = number == SYS_pkey_alloc || number == SYS_arch_prctl || number == SYS_modify_ldt;
  bool starts_a_task = number == SYS_clone || number == SYS_clone3 || number == SYS_fork || number == SYS_vfork;
  bool takes_a_signal =
      (number == SYS_rt_sigaction && args[1] && args[0] != SIGPIPE && args[0] != SIGINT && args[0] != SIGTERM) ||
      number == SYS_sigaltstack || number == SYS_setitimer || number == SYS_alarm || number == SYS_timer_create;
  if (starts_a_task || takes_a_signal || adds_registers || number == SYS_execve || bypasses_mapping(number, args))
    witcher_end_program(ENDED_UNSUITED);
  return number == SYS_rt_sigprocmask ? mask_signals(args) : make(number, args);
}

static long wait_on_futex(const long *args) {
  long command = args[1] & FUTEX_CMD_MASK;
  if (command == FUTEX_WAKE || command == FUTEX_WAKE_BITSET) return 0;
  if (command != FUTEX_WAIT && command != FUTEX_WAIT_BITSET) witcher_end_program(ENDED_UNSUITED);
  if (*(const uint32_t *)args[0] != (uint32_t)args[2]) return -EAGAIN;
  /* There is no other thread to wake this one. */
  if (!args[3]) witcher_end_program(ENDED_HANG);
  return -ETIMEDOUT;
}

/* Files that this run has opened to read, as libc does to count processors. A bit for each descriptor. */
static uint64_t *read_only_files;

static bool is_read_only_file(long fd) {
  return (uint64_t)fd < 64 && (*read_only_files >> fd & 1);
}

static long open_to_read(const long *args) {
  if ((args[2] & O_ACCMODE) != O_RDONLY || (args[2] & (O_CREAT | O_TRUNC))) witcher_end_program(ENDED_UNSUITED);
  long fd = make(SYS_openat, args);
  if (fd < 0) return fd;
  if (fd >= 64 || witcher_is_pool_file((int)fd)) {
    make(SYS_close, (const long[6]){fd});
    witcher_end_program(ENDED_UNSUITED);
  }
  *read_only_files |= 1ULL << fd;
  return fd;
}

/* Descriptors from before the checkpoint that this run has closed. They stay open for the next. */
static uint64_t closed_files;

static bool is_closed(long fd) {
  return (uint64_t)fd < 64 && (closed_files >> fd & 1);
}

static long close_file(long fd) {
  if (!is_read_only_file(fd)) {
    if (is_closed(fd) || witcher_system_call(SYS_fcntl, fd, F_GETFD, 0, 0, 0, 0) < 0) return -EBADF;
    if ((uint64_t)fd < 64) closed_files |= 1ULL << fd;
    return 0;
  }
  *read_only_files &= ~(1ULL << fd);
  return witcher_system_call(SYS_close, fd, 0, 0, 0, 0, 0);
}

bool witcher_has_open_files(void) {
  return *read_only_files != 0;
}

void witcher_close_files(void) {
  while (*read_only_files) close_file(__builtin_ctzll(*read_only_files));
}

static long pretend_to_sleep(const struct timespec *time) {
  witcher_note_sleep((uint64_t)time->tv_sec * 1000 + (uint64_t)time->tv_nsec / 1000000);
  return 0;
}

static long after_checkpoint(long number, const long *args) {
  bool is_console = (args[0] == STDOUT_FILENO || args[0] == STDERR_FILENO) && !is_closed(args[0]);
  switch (number) {
  case SYS_write:
  case SYS_writev:
  case SYS_ioctl:
    if (!is_console) break;
    return make(number, args);
  case SYS_openat:
    return open_to_read(args);
  case SYS_read:
  case SYS_pread64:
  case SYS_getdents64:
    for (long done = 0; done < args[2] + (long)PAGE && args[2] > 0; done += PAGE)
      witcher_save_page((const char *)args[1] + (done < args[2] ? done : args[2] - 1));
    __attribute__((fallthrough));
  case SYS_lseek:
    if (!is_read_only_file(args[0])) break;
    return make(number, args);
  case SYS_close:
    return close_file(args[0]);
  case SYS_fstat:
  case SYS_newfstatat:
    if (is_closed((int)args[0])) break;
    return make(number, args);
  case SYS_stat:
  case SYS_access:
  case SYS_getpid:
  case SYS_gettid:
  case SYS_getuid:
  case SYS_sched_getaffinity:
    return make(number, args);
  case SYS_rt_sigprocmask:
    return mask_signals(args);
  case SYS_flock:
  case SYS_sched_yield:
    return 0;
  case SYS_nanosleep:
    return pretend_to_sleep((const struct timespec *)args[0]);
  case SYS_clock_nanosleep:
    /* The pinned clock is in the past. */
    return args[1] & TIMER_ABSTIME ? 0 : pretend_to_sleep((const struct timespec *)args[2]);
  case SYS_mmap:
    return witcher_map_from_arena(args, is_read_only_file((int)args[4]));
  case SYS_munmap:
  case SYS_mprotect:
    if (!witcher_is_mapped_file(args[0], args[1])) break;
    return 0;
  case SYS_futex:
    return wait_on_futex(args);
  case SYS_tgkill:
    witcher_end_program(args[2] == SIGABRT && !(blocked_signals >> (SIGABRT - 1) & 1) ? ENDED_FAULT : ENDED_UNSUITED);
  case SYS_exit_group:
    witcher_end_program(args[0] == EXIT_STOPPED ? ENDED_UNSUITED : ENDED_FAULT);
  default:
    break;
  }
  witcher_end_program(ENDED_UNSUITED);
}

static void on_system_call(int signal, siginfo_t *info, void *context) {
  (void)signal;
  bool is_server = witcher_settings.protocol;
  if (is_server && witcher_divert_server_call(info->si_syscall, context)) return;
  greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
  const long args[] = {registers[REG_RDI], registers[REG_RSI], registers[REG_RDX],
                       registers[REG_R10], registers[REG_R8],  registers[REG_R9]};
  long result = 0;
  if (!witcher_settings.is_command || is_server || !witcher_command_system_call(info->si_syscall, args, &result))
    result = (witcher_before_checkpoint() ? before_checkpoint : after_checkpoint)(info->si_syscall, args);
  registers[REG_RAX] = result;
  witcher_note_system_call(context);
}

bool witcher_trap_system_calls(const struct sock_filter *first, size_t count) {
  uintptr_t allowed = (uintptr_t)witcher_system_call_made;
  const struct sock_filter rest[] = {
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, instruction_pointer)),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, (uint32_t)allowed, 0, 3),
      BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, instruction_pointer) + 4),
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, (uint32_t)(allowed >> 32), 0, 1),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_TRAP),
  };
  struct sock_filter filter[1 + count + sizeof rest / sizeof *rest];
  filter[0] = (struct sock_filter)BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr));
  memcpy(mempcpy(filter + 1, first, count * sizeof *first), rest, sizeof rest);
  struct sock_fprog program = {.len = sizeof filter / sizeof *filter, .filter = filter};
  return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
         syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, SECCOMP_FILTER_FLAG_SPEC_ALLOW, &program) == 0;
}

bool witcher_confine_system_calls(void) {
  static const struct sock_filter first[] = {
      BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_rt_sigreturn, 0, 1),
      BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
  };
  read_only_files = witcher_reserve(sizeof *read_only_files);
  witcher_catch(SIGSYS, on_system_call);
  return witcher_prepare_arenas() && witcher_trap_system_calls(first, sizeof first / sizeof *first);
}
