/* The seam between a driver and the rest of the runtime.
 *
 * A driver only tells when things happen. For each operation it calls witcher_start_operation, witcher_stop_operation
 * and witcher_finish_operation, in that order, and adds the output in between. What comes before the first start is
 * opening the pool. Whether the run is plain, traced or replayed is not the driver's concern. */
#ifndef WITCHER_RUN_H
#define WITCHER_RUN_H

#include "runtime.h"

/* run.c */
void witcher_start_run(void);
/* The position of the operation that starts next; witcher_end_position if none is left. */
uint32_t witcher_next_operation(void);
bool witcher_is_last_operation(uint32_t index);
/* Ends the run instead if no operation is left. `state` is for a replayer; see witcher_replay_operation. */
uint32_t witcher_start_operation(uint64_t (*state)(void));
/* The operation has returned, so its stores are due. Later ones count as the next operation's. */
void witcher_stop_operation(void);
/* Its output is complete. */
void witcher_finish_operation(void);
_Noreturn void witcher_finish_run(void);

/* output.c: what has been printed since it was last cleared. */
void witcher_prepare_output(void);
void witcher_add_output(const void *bytes, size_t size);
struct output witcher_output(void);
void witcher_prefix_output(const char *text);
void witcher_cut_output(uint32_t length);
void witcher_apply_masks(uint32_t operation);
/* Outside an operation only the end of the output is kept, so that a banner may be of any length. */
void witcher_collect_output(bool for_operation);
/* Until it is called with NULL, this thread's witcher_printf goes to `collector`, which starts empty. */
struct collector {
  char *printed;
  uint32_t length;
};
void witcher_use_collector(struct collector *collector);

/* mask.c. Returns the new length. `text` must have room for one byte. */
uint32_t witcher_mask_output(uint32_t operation, char *text, uint32_t length);

/* library.c and command.c. A program with its own main lacks the library driver's functions. */
__attribute__((weak)) __typeof__(witcher_open) witcher_open;
__attribute__((weak)) __typeof__(witcher_apply) witcher_apply;
_Noreturn void witcher_run_library(void);
void witcher_pass_arguments(char **argv);
void witcher_start_command(void);

/* server.c and server-loopback.c */
void witcher_start_server(void);
uint16_t witcher_reserve_port(void);

/* heap.c: these do nothing unless the heap is in the pool. */
void witcher_open_heap(void);
void witcher_resume_heap(uint32_t first);
void witcher_note_heap_before(uint32_t operation);
void witcher_save_heap(void);

#endif
