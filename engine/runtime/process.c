/* Makes every run start alike, and bounds what a damaged program can do to the machine. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/personality.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "containment.h"

const char *witcher_setting(const char *name) {
  const char *value = getenv(name);
  return value && *value ? value : NULL;
}

long witcher_number(const char *name, long otherwise) {
  const char *value = witcher_setting(name);
  return value ? strtol(value, NULL, 10) : otherwise;
}

/* Pointers into libraries, left in the pool by one run, must mean the same in the next. Some containers forbid this;
 * the program itself and the pool are at fixed addresses anyway. */
static void disable_address_randomization(char **argv) {
  int persona = personality(0xffffffff);
  if (persona != -1 && !(persona & ADDR_NO_RANDOMIZE) && personality((unsigned)persona | ADDR_NO_RANDOMIZE) != -1)
    execv(argv[0], argv);
}

/* Where core dumps are piped to a program, Linux ignores every limit but 1, which is too small for a file too. */
static void disable_core_dumps(void) {
  setrlimit(RLIMIT_CORE, &(struct rlimit){1, 1});
}

/* When memory runs out, the kernel should end this program and not the user's editor. */
static void volunteer_for_oom_killer(void) {
  int fd = open("/proc/self/oom_score_adj", O_WRONLY);
  if (fd < 0) return;
  (void)!write(fd, "1000", 4);
  close(fd);
}

void witcher_prepare_process(char **argv) {
  disable_address_randomization(argv);
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  disable_core_dumps();
  volunteer_for_oom_killer();
  witcher_guard_variables();
  witcher_watch_children();
}

/* mmap itself is interposed. */
void *witcher_map(void *address, size_t size, int protection, int flags, int fd, uint64_t offset) {
  return (void *)syscall(SYS_mmap, address, size, protection, flags, fd, offset);
}

static void *next_private_address(size_t size) {
  static uintptr_t next = PRIVATE_BASE;
  void *address = (void *)next;
  next += round_up(size, PAGE) + PAGE;
  return address;
}

/* Zeroed memory that costs nothing until it is touched. */
void *witcher_reserve(size_t size) {
  int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED;
  void *memory = witcher_map(next_private_address(size), size, PROT_READ | PROT_WRITE, flags, -1, 0);
  if (memory == MAP_FAILED) witcher_broken("cannot reserve memory");
  return memory;
}

/* Creates a writable file of `*size` bytes, or maps a whole existing one to be read. NULL on failure. */
void *witcher_map_file(const char *path, size_t *size, bool writable) {
  int fd = path ? open(path, writable ? O_RDWR | O_CREAT | O_TRUNC : O_RDONLY, 0600) : -1;
  if (fd < 0) return NULL;
  struct stat status;
  void *memory = MAP_FAILED;
  if ((!writable || ftruncate(fd, (off_t)*size) == 0) && fstat(fd, &status) == 0) {
    *size = (size_t)status.st_size;
    int protection = writable ? PROT_READ | PROT_WRITE : PROT_READ;
    memory = witcher_map(next_private_address(*size), *size, protection, MAP_SHARED | MAP_FIXED, fd, 0);
  }
  int cause = errno;
  close(fd);
  errno = cause;
  return memory == MAP_FAILED ? NULL : memory;
}

/* Handlers must still run after the program has overflowed its stack. */
char *witcher_use_signal_stack(void) {
  stack_t stack = {.ss_sp = witcher_reserve(SIGNAL_STACK_SIZE), .ss_size = SIGNAL_STACK_SIZE};
  sigaltstack(&stack, NULL);
  return stack.ss_sp;
}
