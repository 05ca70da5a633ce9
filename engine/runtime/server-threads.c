/* A server's threads, which take turns on the process's one thread.
 *
 * libc makes each thread's stack and thread-local storage as usual. Only `clone` is not made: switching to a thread is
 * loading its stack pointer and its FS register. Every lock of libc's waits in `futex`, so that one call serves all. */
#include <asm/prctl.h>
#include <errno.h>
#include <linux/futex.h>
#include <linux/sched.h>
#include <sys/auxv.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "server.h"

enum { MOST_THREADS = 256, SCHEDULER_STACK_SIZE = 1 << 20, HAS_FSGSBASE = 2, ABOVE_REAL_IDS = 1 << 22 };

static struct thread {
  bool is_alive;
  enum waking waking; /* 0 while it waits */
  struct wait wait;
  void *stack_pointer;
  uintptr_t storage;
  uint32_t *cleared_at_exit;
  uint64_t blocked_signals;
} threads[MOST_THREADS];
static int thread_count;
static int current;
static long main_id;
static bool can_write_fs;
static char *scheduler_stack;
/* Deadlines are held against this, which moves only while all threads wait. Otherwise two threads that sleep briefly
 * could keep the client from ever acting. */
static uint64_t time_reached;

/* Saves this thread in `*saved`, calls `choose` on `stack`, and goes on in the thread whose stack pointer it returns.
 */
void witcher_switch_thread(void **saved, char *stack, void *(*choose)(void));
__asm__(".pushsection witcher_text, \"ax\", @progbits\n"
        ".globl witcher_switch_thread\n"
        ".hidden witcher_switch_thread\n"
        "witcher_switch_thread:\n"
        "  .cfi_startproc; .cfi_undefined %rip\n"
        "  push %rbx; push %rbp; push %r12; push %r13; push %r14; push %r15\n"
        "  mov %rsp, (%rdi); mov %rsi, %rsp\n"
        "  call *%rdx\n"
        "  mov %rax, %rsp\n"
        "  pop %r15; pop %r14; pop %r13; pop %r12; pop %rbp; pop %rbx\n"
        "  ret\n"
        "  .cfi_endproc\n"
        ".popsection");

static void use_storage(uintptr_t storage) {
  if (can_write_fs)
    __asm__ volatile("wrfsbase %0" : : "r"(storage) : "memory");
  else
    real_call(SYS_arch_prctl, ARGS(ARCH_SET_FS, (long)storage));
}

void witcher_use_main_storage(void) {
  if (thread_count > 1) use_storage(threads[0].storage);
}

void witcher_prepare_server_threads(void) {
  can_write_fs = getauxval(AT_HWCAP2) & HAS_FSGSBASE;
  scheduler_stack = (char *)witcher_reserve(SCHEDULER_STACK_SIZE) + SCHEDULER_STACK_SIZE;
  main_id = real_call(SYS_gettid, ARGS(0));
  real_call(SYS_arch_prctl, ARGS(ARCH_GET_FS, (long)&threads[0].storage));
  threads[0].is_alive = true;
  thread_count = 1;
}

static bool can_run(struct thread *thread) {
  if (!thread->is_alive || thread->waking) return thread->is_alive;
  if (thread->wait.fd_count > 0 && witcher_network->poll(thread->wait.fds, thread->wait.fd_count) != 0)
    thread->waking = WAKE_READY;
  else if (thread->wait.deadline <= time_reached)
    thread->waking = WAKE_TIMED_OUT;
  return thread->waking;
}

static void *choose_thread(void) {
  if (threads[current].waking) witcher_take_replies();
  for (;;) {
    uint64_t deadline = witcher_fire_timers(time_reached);
    for (int i = 0, index = current; i < thread_count; i++, index = index + 1 < thread_count ? index + 1 : 0) {
      struct thread *thread = &threads[index];
      if (can_run(thread)) {
        if (index != current) use_storage(thread->storage);
        current = index;
        return thread->stack_pointer;
      }
      if (thread->is_alive && thread->wait.deadline < deadline) deadline = thread->wait.deadline;
    }
    if (!witcher_client_acts(deadline)) witcher_advance_clock(deadline);
    time_reached = witcher_read_clock();
  }
}

void witcher_server_thread_starts(void) {
  static int traced;
  if (!witcher_tracing || current == traced) return;
  witcher_trace_this_thread();
  witcher_emit(EVENT_THREAD, 0);
  witcher_emit_word((uint32_t)(traced = current));
}

static void take_turns(void) {
  int program_errno = errno;
  /* A replayer can take its checkpoint only on the main thread's stack. */
  if (witcher_replaying && witcher_pool_was_mapped) witcher_checkpoint();
  witcher_catch_up();
  witcher_switch_thread(&threads[current].stack_pointer, scheduler_stack, choose_thread);
  witcher_server_thread_starts();
  errno = program_errno;
}

void witcher_let_client_read(void) {
  threads[current].waking = WAKE_READY;
  take_turns();
}

enum waking witcher_wait(struct wait wait) {
  struct thread *thread = &threads[current];
  if (wait.deadline <= time_reached) wait.deadline = time_reached + 1;
  thread->wait = wait;
  thread->waking = 0;
  take_turns();
  enum waking waking = thread->waking;
  witcher_handle_signals();
  return waking;
}

static bool waits(const struct thread *thread) {
  return thread->is_alive && !thread->waking && thread != &threads[current];
}

static long wake(const uint32_t *futex, uint32_t bits, long most) {
  long woken = 0;
  for (struct thread *thread = threads; thread < threads + thread_count && woken < most; thread++) {
    if (!waits(thread) || thread->wait.futex != futex || !(thread->wait.futex_bits & bits)) continue;
    thread->waking = WAKE_READY;
    woken++;
  }
  return woken;
}

long witcher_futex(long number, const long *args) {
  (void)number;
  const uint32_t *futex = (const uint32_t *)args[0];
  int command = (int)args[1] & FUTEX_CMD_MASK;
  bool has_bits = command == FUTEX_WAIT_BITSET || command == FUTEX_WAKE_BITSET;
  uint32_t bits = has_bits ? (uint32_t)args[5] : FUTEX_BITSET_MATCH_ANY;
  if (command == FUTEX_WAKE || command == FUTEX_WAKE_BITSET) return wake(futex, bits, (int)args[2]);
  /* A waiter must allow for being woken early. */
  if (command == FUTEX_REQUEUE || command == FUTEX_CMP_REQUEUE) return wake(futex, bits, MOST_THREADS);
  if (command != FUTEX_WAIT && command != FUTEX_WAIT_BITSET) return -ENOSYS;
  if (*futex != (uint32_t)args[2]) return -EAGAIN;
  uint64_t time = witcher_nanoseconds((const struct timespec *)args[3]);
  struct wait wait = {.futex = futex, .futex_bits = bits, .deadline = has_bits ? time : witcher_deadline_in(time)};
  enum waking waking = witcher_wait(wait);
  return waking == WAKE_READY ? 0 : waking == WAKE_TIMED_OUT ? -ETIMEDOUT : -EINTR;
}

bool witcher_interrupt_for(int signal) {
  struct thread *chosen = NULL;
  for (struct thread *thread = threads; thread < threads + thread_count; thread++) {
    if (!thread->is_alive) continue;
    if (!thread->waking && (thread->wait.signals & signal_bit(signal))) {
      thread->waking = WAKE_READY;
      return true;
    }
    if (!chosen && !(thread->blocked_signals & signal_bit(signal))) chosen = thread;
  }
  if (chosen && !chosen->waking) chosen->waking = WAKE_INTERRUPTED;
  return false;
}

uint64_t *witcher_blocked_signals(void) {
  return &threads[current].blocked_signals;
}

static long id_of(int index) {
  return index == 0 ? main_id : ABOVE_REAL_IDS + index;
}

long witcher_thread_id(long number, const long *args) {
  (void)number, (void)args;
  return id_of(current);
}

bool witcher_is_current_thread(long id) {
  return id == id_of(current);
}

long witcher_start_thread(long number, const long *args) {
  (void)number;
  long flags = args[0];
  int index = 1;
  while (index < thread_count && threads[index].is_alive) index++;
  if (index == MOST_THREADS) witcher_unsupported_call("the server has more than 256 threads");
  thread_count += index == thread_count;
  threads[index] = (struct thread){.is_alive = true,
                                   .waking = WAKE_READY,
                                   .stack_pointer = witcher_return_on_stack(args, (char *)args[1]),
                                   .storage = (uintptr_t)args[4],
                                   .cleared_at_exit = flags & CLONE_CHILD_CLEARTID ? (uint32_t *)args[3] : NULL,
                                   .blocked_signals = threads[current].blocked_signals};
  if (flags & CLONE_PARENT_SETTID) *(uint32_t *)args[2] = (uint32_t)id_of(index);
  return id_of(index);
}

long witcher_exit_thread(long number, const long *args) {
  (void)number;
  struct thread *thread = &threads[current];
  thread->is_alive = false;
  if (thread->cleared_at_exit) {
    *thread->cleared_at_exit = 0;
    wake(thread->cleared_at_exit, FUTEX_BITSET_MATCH_ANY, MOST_THREADS);
  }
  for (int i = 0; i < thread_count; i++)
    if (threads[i].is_alive) take_turns();
  return syscall(SYS_exit_group, args[0]);
}

/* The other threads' stacks are in the snapshot. */
uint64_t witcher_hash_main_stack(void) {
  return witcher_hash_stack(threads[0].stack_pointer);
}
