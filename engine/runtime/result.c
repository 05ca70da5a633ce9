/* A run's outputs and fate, in a shared mapping so that they outlive any way of dying. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "containment.h"
#include "replay.h"

static struct result_header *result;

/* The pool and the result are sparse, so a store to either may need a new block. A bus error past a file's end is the
 * program's own. */
void witcher_stop_if_out_of_space(const siginfo_t *info) {
  if (info->si_signo != SIGBUS || info->si_code != BUS_ADRERR) return;
  uint64_t size = 1;
  uint64_t offset = pool_range(info->si_addr, &size);
  struct stat pool;
  bool is_in_pool = offset != NOT_NVM && stat(witcher_pool_path, &pool) == 0 && offset < (uint64_t)pool.st_size;
  if (is_in_pool || (uintptr_t)info->si_addr - (uintptr_t)result < sizeof *result + MAX_OUTPUTS) {
    errno = ENOSPC;
    witcher_broken(is_in_pool ? "cannot write to the pool file" : "cannot write the program's output");
  }
}

static void on_bus_error(int number, siginfo_t *info, void *context) {
  (void)context;
  witcher_stop_if_out_of_space(info);
  raise(number);
}

/* A forked child that returns to the driver would run the rest of the workload a second time. */
static void end_if_child(void) {
  if (witcher_is_child()) _exit(0);
}

void witcher_open_result(void) {
  size_t size = sizeof *result + MAX_OUTPUTS;
  result = witcher_map_file(witcher_setting("WITCHER_RESULT"), &size, true);
  if (!result) witcher_broken("cannot create the result file");
  /* From here on the header has its block. */
  result->state = 0;
  sigaction(SIGBUS, &(struct sigaction){.sa_sigaction = on_bus_error, .sa_flags = SA_SIGINFO | SA_RESETHAND}, NULL);
}

bool witcher_has_opened(void) {
  return result->state >= STATE_RUNNING;
}

void witcher_set_state(uint32_t state) {
  end_if_child();
  /* A child has stopped the run. */
  if (result->state > STATE_FINISHED) return;
  struct rusage usage;
  if (state == STATE_FINISHED && getrusage(RUSAGE_SELF, &usage) == 0)
    result->cpu_microseconds = (uint32_t)((usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) * 1000000 +
                                          usage.ru_utime.tv_usec + usage.ru_stime.tv_usec);
  result->state = state;
}

void witcher_set_message(const char *message) {
  snprintf(result->message, sizeof result->message, "%s", message);
}

void witcher_record_output(struct output output) {
  end_if_child();
  uint32_t size = sizeof output.length + (uint32_t)round_up(output.length, 4);
  if (size > MAX_OUTPUTS - result->used) witcher_stop(STATE_FLOODED, "more than 256 MiB of output in one run");
  char *record = (char *)(result + 1) + result->used;
  memcpy(record, &output.length, sizeof output.length);
  memcpy(record + sizeof output.length, output.bytes, output.length);
  result->used += size;
  result->finished++;
}

/* One more output, which tells whether two runs left the same pool. */
void witcher_record_pool_digest(void) {
  static uint64_t page[PAGE / sizeof(uint64_t)];
  uint64_t digest = 0;
  int fd = open(witcher_pool_path, O_RDONLY);
  for (off_t at = 0; (at = lseek(fd, at, SEEK_DATA)) >= 0; at += PAGE) {
    ssize_t count = pread(fd, memset(page, 0, PAGE), PAGE, at);
    for (size_t i = 0; count > 0 && i < sizeof page / sizeof *page; i++)
      if (page[i]) digest = witcher_mix(witcher_mix(digest + (uint64_t)at + i) + page[i]);
  }
  close(fd);
  witcher_record_output((struct output){(const char *)&digest, sizeof digest});
}

/* The program has broken its driver's rules, which after a crash is a fault like any other. */
void witcher_fail(const char *cause) {
  witcher_set_message(cause);
  _exit(1);
}

/* It waits for what will never come. */
void witcher_hang(const char *cause) {
  if (witcher_replaying) witcher_end_program(ENDED_HANG);
  snprintf(result->message, sizeof result->message, HUNG "%s", cause);
  _exit(1);
}

void witcher_stop(uint32_t state, const char *message) {
  if (witcher_replaying && state == STATE_FLOODED) witcher_end_program(ENDED_FAULT);
  if (result) {
    witcher_set_message(message);
    result->state = state;
  } else {
    fprintf(stderr, "witcher: %s\n", message);
  }
  _exit(EXIT_STOPPED);
}

/* engine/trace/refusals.ts has the words for each refusal. */
void witcher_refuse(const char *refusal, const char *detail) {
  char message[MESSAGE_SIZE];
  snprintf(message, sizeof message, "%s %s", refusal, detail);
  witcher_stop(STATE_REFUSED, message);
}

void witcher_broken(const char *what) {
  char message[MESSAGE_SIZE];
  snprintf(message, sizeof message, "%s (%s)", what, strerror(errno));
  witcher_stop(STATE_BROKEN, message);
}
