/* Buffers events and streams them to the trace file. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "containment.h"

enum { BUFFER_WORDS = 1 << 16 };
#define MAX_TRACE_BYTES (32ULL << 30)
#define MAX_STORE_BYTES (2ULL << 30)

bool witcher_tracing;
bool witcher_tracing_values;

static const char *trace_path;
static uint32_t *buffer;
static size_t buffered;
static uint64_t written;

/* The file is opened for each write because the program may close descriptors that it does not own. */
void witcher_write_events(void) {
  int program_errno = errno;
  size_t size = buffered * sizeof *buffer;
  written += size;
  if (written > MAX_TRACE_BYTES) witcher_stop(STATE_UNSUPPORTED, "the trace is larger than 32 GiB");
  int fd = open(trace_path, O_WRONLY | O_CREAT | O_APPEND, 0666);
  if (fd < 0 && errno == EMFILE) witcher_stop(STATE_UNSUPPORTED, "the program has used up its file descriptors");
  if (fd < 0) witcher_broken("cannot open the trace");
  for (size_t done = 0; done < size;) {
    ssize_t count = write(fd, (char *)buffer + done, size - done);
    if (count < 0 && errno != EINTR) witcher_broken("cannot write the trace");
    done += count < 0 ? 0 : (size_t)count;
  }
  close(fd);
  buffered = 0;
  errno = program_errno;
}

void witcher_emit_word(uint32_t word) {
  if (buffered == BUFFER_WORDS) witcher_write_events();
  buffer[buffered++] = word;
}

void witcher_emit(uint32_t type, uint32_t sid) {
  witcher_emit_word(type | sid << EVENT_BITS);
}

void witcher_emit_range(uint32_t type, uint32_t sid, uint64_t start, uint64_t size) {
  witcher_emit(type, sid);
  witcher_emit_word((uint32_t)start);
  witcher_emit_word((uint32_t)(start >> 32));
  witcher_emit_word(size > UINT32_MAX ? UINT32_MAX : (uint32_t)size);
}

void witcher_emit_bytes(const void *bytes, uint64_t size) {
  if (size > MAX_STORE_BYTES) witcher_stop(STATE_UNSUPPORTED, "one store to the pool is larger than 2 GiB");
  for (uint64_t done = 0; done < size; done += 4) {
    uint32_t word = 0;
    if (size - done >= 4)
      memcpy(&word, (const char *)bytes + done, 4);
    else
      memcpy(&word, (const char *)bytes + done, size - done);
    witcher_emit_word(word);
  }
}

/* A trace that stops short shows where the program died. */
static void save_partial_trace(void) {
  if (witcher_tracing) witcher_write_events();
  witcher_tracing = false;
}

static void on_fault(int number, siginfo_t *info, void *context) {
  (void)context;
  bool is_protection = number == SIGSEGV && info->si_code == SEGV_ACCERR;
  if (is_protection && witcher_is_child()) witcher_refuse_store_by_child(info->si_addr);
  if (is_protection && witcher_note_write_fault(info->si_addr)) return;
  witcher_stop_if_out_of_space(info);
  save_partial_trace();
  signal(number, SIG_DFL);
  raise(number);
}

void witcher_start_trace(const char *path) {
  static const int faults[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGTRAP};
  trace_path = path;
  buffer = witcher_reserve(BUFFER_WORDS * sizeof *buffer);
  witcher_use_signal_stack();
  struct sigaction action = {.sa_sigaction = on_fault, .sa_flags = SA_SIGINFO | SA_ONSTACK};
  for (size_t i = 0; i < sizeof faults / sizeof *faults; i++) sigaction(faults[i], &action, NULL);
  atexit(save_partial_trace);
  witcher_tracing = true;
  witcher_trace_this_thread();
  for (int i = 0; i < witcher_mapping_count; i++) witcher_watch_mapping(&witcher_mappings[i]);
}

void witcher_end_trace(void) {
  witcher_emit(EVENT_END, 0);
  save_partial_trace();
}
