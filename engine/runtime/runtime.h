/* What the runtime's files share. Everything here is hidden from the program.
 *
 * Memory, the same in every run:
 *   POOL_BASE     the pool, unless the program chooses an address
 *   SHADOW_BASE   the tracer's copy of the pool
 *   PRIVATE_BASE  the runtime's buffers, which a replayer's snapshot leaves out
 */
#ifndef WITCHER_RUNTIME_H
#define WITCHER_RUNTIME_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "format.h"
#include "include/witcher.h"

/* Lets foreign.c tell the runtime's code from untraced code linked beside it. */
#pragma clang section text = "witcher_text"

#define EXPORT __attribute__((visibility("default")))

#define THREAD_LOCAL __thread __attribute__((tls_model("initial-exec")))

#define POOL_BASE 0x200000000000ULL
#define SHADOW_BASE 0x300000000000ULL
#define PRIVATE_BASE 0x400000000000ULL
#define REGION_SIZE (1ULL << 40)
#define PAGE 4096ULL
#define SIGNAL_STACK_SIZE (256 * 1024ULL)
#define NOT_NVM UINT64_MAX

static inline uint64_t round_down(uint64_t value, uint64_t unit) {
  return value & ~(unit - 1);
}
static inline uint64_t round_up(uint64_t value, uint64_t unit) {
  return round_down(value + unit - 1, unit);
}

/* A function of libc that the runtime replaces. Weak, so that a program's own definition wins. */
#define INTERPOSED EXPORT __attribute__((weak))

/* main.c: false in a program that Witcher did not start, where each replaced function must act as the real one. */
extern bool witcher_active;
/* False on the threads that the program starts itself, and in a child that it has forked. */
extern THREAD_LOCAL bool witcher_on_main_thread;

/* settings.c */
struct settings {
  /* A server is a command too, in that it has its own main and arguments. */
  bool is_command, heap_in_pool, has_begin, has_end;
  /* NULL unless it is a server. */
  const char *protocol;
  int arg_count;
  const char **args;
  /* Where the strings of main's argv end. */
  char *arguments_end;
  uint64_t heap_alignment;
  bool heap_has_leftovers;
  /* The command is known to exit after its last operation, without asking for another. */
  bool exits;
  int mask_count;
  struct mask {
    const char *operation;
    /* The word of each line to hide, from 1; or else the text after which one is hidden. With neither, all is. */
    long word;
    const char *after;
  } * masks;
};
extern struct settings witcher_settings;
void witcher_load_settings(void);

/* process.c: the run's settings and surroundings. */
const char *witcher_setting(const char *name);
long witcher_number(const char *name, long otherwise);
void witcher_prepare_process(char **argv);
void *witcher_map(void *address, size_t size, int protection, int flags, int fd, uint64_t offset);
void *witcher_reserve(size_t size);
void *witcher_map_file(const char *path, size_t *size, bool writable);
char *witcher_use_signal_stack(void);

/* redirect.c. A list of redirections ends with a NULL name. `applies_to` gets a module's file name, which is empty for
 * the executable; NULL stands for every module. */
struct redirection {
  const char *name;
  void *replacement;
};
void witcher_redirect(const struct redirection *redirections, bool (*applies_to)(const char *module));
void *witcher_replace_pointer(void **slot, void *value);
void *witcher_find_symbol(const char *name);
bool witcher_program_defines(const char *name);
void *witcher_replaced(const char *name, void **cache);
long witcher_read(int fd, void *to, size_t size);

/* The definition that the runtime's hides, or NULL if there is none, as in a static executable. */
#define REAL(name)                                                                                                     \
  ({                                                                                                                   \
    static void *cache;                                                                                                \
    (__typeof__(name) *)witcher_replaced(#name, &cache);                                                               \
  })

/* Starts a replaced function: an inert runtime passes the call on. */
#define PASS_ON_IF_INERT(name, ...)                                                                                    \
  do {                                                                                                                 \
    __typeof__(name) *real = witcher_active ? NULL : REAL(name);                                                       \
    if (real) return real(__VA_ARGS__);                                                                                \
  } while (0)

/* workload.c */
struct operation {
  int argc;
  const char **argv;
};
extern struct operation *witcher_operations;
extern uint32_t witcher_operation_count;
void witcher_load_workload(void);

/* A run goes through positions. Below witcher_operation_count a position is the index of an operation; from there on
 * it is a read of the read-back, which is a list of such indexes. */
struct read_back {
  const uint32_t *operations;
  uint32_t count;
  uint32_t after; /* its clocks are those of the operations from this one on */
  bool is_after_second_restart;
};
/* Its `operations` are NULL in a run that has none. A replayer neither restores nor compares it. */
extern struct read_back *witcher_read_back;
uint32_t witcher_operation_at(uint32_t position);
/* The position at which nothing is left to run. */
uint32_t witcher_end_position(void);
/* No run has more. */
uint32_t witcher_most_positions(void);

/* result.c: the file in which a run leaves its outputs and its fate. */
enum { EXIT_STOPPED = 125 };
struct output {
  const char *bytes;
  uint32_t length;
};
void witcher_open_result(void);
void witcher_set_state(uint32_t state);
void witcher_set_message(const char *message);
void witcher_record_output(struct output output);
void witcher_record_pool_digest(void);
_Noreturn void witcher_fail(const char *cause);
_Noreturn void witcher_hang(const char *cause);
_Noreturn void witcher_stop(uint32_t state, const char *message);
_Noreturn void witcher_refuse(const char *refusal, const char *detail);
_Noreturn void witcher_broken(const char *what);

/* pins.c: clocks and random numbers. */
void witcher_pin_opening(bool restarted);
void witcher_pin_first(uint32_t first);
void witcher_pin_operation(uint32_t position);
/* In nanoseconds. The clock is never set back by advancing it. */
uint64_t witcher_read_clock(void);
void witcher_advance_clock(uint64_t time);
/* Gives this thread a clock and random numbers of its own, for an operation of a group. */
void witcher_pin_thread(uint32_t index);
void witcher_unpin_thread(void);

/* pool.c: the mappings of the pool file. */
struct mapping {
  uintptr_t address;
  uint64_t size;
  uint64_t offset;
  int protection;
};
extern struct mapping witcher_mappings[];
extern int witcher_mapping_count;
extern const char *witcher_pool_path;
extern bool witcher_pool_was_mapped;
bool witcher_is_pool_file(int fd);

static inline const struct mapping *mapping_of(const void *pointer) {
  for (int i = 0; i < witcher_mapping_count; i++)
    if ((uintptr_t)pointer - witcher_mappings[i].address < witcher_mappings[i].size) return &witcher_mappings[i];
  return NULL;
}

/* The offset in the pool, or NOT_NVM. Cuts `size` at the end of the mapping. */
static inline uint64_t pool_range(const void *pointer, uint64_t *size) {
  const struct mapping *mapping = mapping_of(pointer);
  if (!mapping) return NOT_NVM;
  uint64_t into = (uintptr_t)pointer - mapping->address;
  if (*size > mapping->size - into) *size = mapping->size - into;
  return mapping->offset + into;
}

/* events.c: the trace file. */
extern bool witcher_tracing;
extern bool witcher_tracing_values;
void witcher_start_trace(const char *path);
void witcher_end_trace(void);
void witcher_emit(uint32_t type, uint32_t sid);
void witcher_emit_word(uint32_t word);
void witcher_emit_bytes(const void *bytes, uint64_t size);
void witcher_emit_range(uint32_t type, uint32_t sid, uint64_t start, uint64_t size);
void witcher_write_events(void);

/* hooks.c: what the program did. Each `trace_` function does nothing unless this thread is traced. */
void witcher_trace_this_thread(void);
bool witcher_is_traced(const void *touched);
void witcher_trace_load(uint32_t sid, const void *address, uint64_t size);
void witcher_trace_store(uint32_t sid, const void *address, uint64_t size);
void witcher_trace_flush(uint32_t sid, const void *address, uint64_t size);
void witcher_trace_drain(void);
void witcher_catch_up(void);

/* shadow.c: stores that no hook saw. */
void witcher_watch_mapping(const struct mapping *mapping);
void witcher_expect_write(const void *address, uint64_t size);
bool witcher_note_write_fault(const void *address);
void witcher_shadow_store(uint64_t offset, const void *bytes, uint64_t size);
uint64_t witcher_shadow_string(uint64_t offset, uint64_t limit);
void witcher_find_library_stores(void);
void witcher_rewatch(int keep);
void witcher_note_file_size(void);
bool witcher_find_file_writes(void);

/* command-files.c */
void witcher_note_mapped_file(int fd);
bool witcher_command_system_call(long number, const long *args, long *result);

/* foreign.c */
#define OPAQUE_FUNCTION ((const void *)1)   /* assembly that may flush */
#define INTERNAL_FUNCTION ((const void *)2) /* traced, in the caller's module */
bool witcher_may_flush_unseen(const void *function);

/* replayer.c and checkpoint.c; see replay.h. */
extern bool witcher_replaying;
void witcher_start_replayer(const char *setup_path);
void witcher_guard_mapping(const struct mapping *mapping);
void witcher_checkpoint(void);

/* unhook.c */
extern bool witcher_unhooking;
void witcher_allow_unhooking(bool allowed);
void witcher_unhook(char *return_address, const void *hook);

#endif
