/* The replayer: one process that judges many crash images. docs/performance.md explains why each part is sound.
 *
 * It opens the pool once and stops the program at a checkpoint, just before it first touches a byte that any operation
 * changes. For each image it puts memory back as it was there, patches the pool, and lets the program go on.
 * State that must outlive a restore is kept in memory from witcher_reserve, never in a static variable. */
#ifndef WITCHER_REPLAY_H
#define WITCHER_REPLAY_H

#include <linux/filter.h>
#include <signal.h>

#include "runtime.h"

/* How the program gave control back. */
enum ending {
  ENDED_FINISHED = 1,
  ENDED_STOPPED,
  ENDED_FAULT,
  ENDED_HANG,
  ENDED_OUT_OF_TIME,
  ENDED_UNSUITED,
  ENDED_TOO_LATE
};

enum { TRAP_FLAG = 0x100 };

/* checkpoint.c */
void witcher_prepare_checkpoint(const struct replay_header *header, void (*controller)(void));
bool witcher_before_checkpoint(void);
bool witcher_may_change(uint64_t offset, uint64_t size);
enum ending witcher_resume_program(void);
_Noreturn void witcher_end_program(enum ending ending);
uint64_t witcher_hash_stack(const char *start);
void witcher_note_progress(void);
/* The program has made a system call, which has been answered in `context`. */
void witcher_note_system_call(void *context);
void witcher_note_sleep(uint64_t milliseconds);
void witcher_limit_cpu(long milliseconds);
void witcher_limit_operations(long milliseconds);
void witcher_catch(int number, void (*handler)(int, siginfo_t *, void *));

/* footprint.c */
void witcher_prepare_footprint(void);
bool witcher_is_in_pmdk_header(uint64_t offset);
void witcher_note_early_read(uint64_t offset, uint64_t size);
/* Readies a page for a second restart. False if only a fresh process can restart from it. */
bool witcher_keep_pool_page(uint64_t offset, uint8_t *page, const uint8_t *at_checkpoint);

/* registers.c */
void witcher_save_registers(void);
void witcher_restore_registers(void);
uint64_t witcher_hash_registers(void);

/* loops.c. A proof ends the program, as hung or as out of time. */
void witcher_prepare_proofs(void);
void witcher_start_proof(void *interrupted);
void witcher_continue_proof(void *interrupted);
bool witcher_is_proving(void);
void witcher_drop_proof(void);

/* access-width.c */
uint64_t witcher_access_width(const uint8_t *instruction);

/* snapshot.c */
bool witcher_take_snapshot(void);
bool witcher_save_page(const void *address);
void witcher_restore_snapshot(void);
/* False if only a fresh process can restart from the pool as it is. */
bool witcher_restore_all_but_pool(void);
void witcher_patch(uint64_t offset, const uint8_t *from, const uint8_t *to, uint32_t size, bool lasting);
uint64_t witcher_hash_memory(void);
uint32_t witcher_saved_pages(void);
void witcher_forget_pages(uint32_t kept);
void witcher_note_memory_changed(void);

/* pmemobj.c */
void witcher_prepare_pmemobj(void);
/* At the checkpoint. `stopped_at` is the offset in the pool that the program is about to touch, or 0. */
void witcher_adapt_pmemobj(uint64_t stopped_at);
void witcher_clear_spent_log(void);
void witcher_restart_pmemobj(void);

/* arena.c */
bool witcher_prepare_arenas(void);
long witcher_map_from_arena(const long *args, bool of_read_only_file);
bool witcher_is_mapped_file(long address, long size);

/* hash.c */
static inline uint64_t witcher_mix(uint64_t value) {
  value = (value ^ value >> 32) * 0xd6e8feb86659fd93ULL;
  value = (value ^ value >> 32) * 0xd6e8feb86659fd93ULL;
  return value ^ value >> 32;
}
void witcher_prepare_hashes(void);
uint64_t witcher_hash_page(const void *page);
uint64_t witcher_hash_bytes(const void *bytes, uint32_t size, uint64_t seed);

/* system-calls.c */
bool witcher_confine_system_calls(void);
/* `first` may allow calls; of the others, all trap but those of witcher_system_call. */
bool witcher_trap_system_calls(const struct sock_filter *first, size_t count);
bool witcher_has_open_files(void);
void witcher_close_files(void);
_Noreturn void witcher_give_up(void);
long witcher_system_call(long number, long a, long b, long c, long d, long e, long f);

/* server-traps.c and server-threads.c */
bool witcher_divert_server_call(long number, void *context);
void witcher_use_main_storage(void);

/* verdict.c */
struct question {
  uint32_t operation;
  const struct order *order;
  struct read_back read_back;
  uint32_t returned;
  /* Turns the pool before the operation into an image, or with NULL into the pool after it. */
  void (*patch)(const void *image);
  const void *image;
};
/* `ignored` has a word for each operation. `last` has no operations if there is to be no second restart. */
void witcher_prepare_verdicts(const uint32_t *ignored, struct read_back last);
uint8_t witcher_run_without_crash(void);
/* The snapshot must hold the pool as it was before the operation. */
uint8_t witcher_judge(const struct question *question);
/* replayed-run.c: the program's side. Each takes the checkpoint if it has not been taken, since the answer differs
 * between images. */
uint32_t witcher_replay_first(void);
uint32_t witcher_replay_next(void);
/* The next operation is about to start. `state` hashes what the program holds outside the snapshot. */
void witcher_replay_operation(uint64_t (*state)(void));
void witcher_replay_output(struct output printed);
_Noreturn void witcher_finish_replay(void);

#endif
