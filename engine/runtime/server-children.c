/* Processes that a server forks. They run in real time, on the kernel's own calls, and the client knows nothing of
 * them. One that ran another program would take the filter of system calls along, without its handler. */
#include <errno.h>
#include <linux/sched.h>
#include <sys/syscall.h>

#include "server.h"

static bool has_forked, is_forked;

long witcher_start_task(long number, const long *args) {
  /* libc then uses clone. */
  if (number == SYS_clone3) return -ENOSYS;
  long flags = number == SYS_clone ? args[0] : 0;
  if ((flags & CLONE_THREAD) && (flags & CLONE_SETTLS) && !is_forked) return witcher_start_thread(number, args);
  if (witcher_replaying) witcher_end_program(ENDED_UNSUITED);
  if (number == SYS_vfork || number == SYS_execve || (flags & CLONE_VM)) witcher_refuse("server-executes", "");
  long child = real_call(number, args);
  has_forked = true;
  is_forked |= child == 0;
  return child;
}

/* A child must not block SIGSYS either, nor bind beyond loopback. */
bool witcher_is_childs_own(long number) {
  return is_forked && number != SYS_rt_sigaction && number != SYS_rt_sigprocmask && number != SYS_bind;
}

void witcher_refuse_if_forked(void) {
  if (has_forked) witcher_refuse("server-forks", "");
}
