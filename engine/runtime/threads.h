/* Groups: operations that run on threads of their own at the same time. docs/threads.md tells how they are checked.
 *
 * They do so only in a traced run that is asked to. In every other run they follow one another on the main thread. */
#ifndef WITCHER_THREADS_H
#define WITCHER_THREADS_H

#include "runtime.h"

/* groups.c */
void witcher_load_groups(void);
struct placement witcher_placement(uint32_t operation);
/* How many operations, from this one on, are to run on threads now; 0 if it runs alone. */
uint32_t witcher_group_size(uint32_t first);
/* Runs them all, from the start of the first to the output of the last. */
void witcher_run_group(uint32_t first, uint32_t size, void (*apply)(uint32_t operation));

/* scheduler.c. One thread runs at a time, and it gives way only inside these functions. */
struct thread;
/* Set while this thread runs an operation of a group. */
extern THREAD_LOCAL struct thread *witcher_thread;
void witcher_plan_thread(uint32_t number, struct placement placement);
/* The main thread calls these around its own operation, which is that of thread 0. */
void witcher_start_schedule(uint64_t seed);
void witcher_finish_schedule(void);
/* Another thread waits for its next operation, and later says that this has returned. */
void witcher_await_operation(uint32_t number);
void witcher_leave_schedule(void);
/* The program is about to run this site, on this address if it has one. */
void witcher_reach(uint32_t sid, const void *address);
void witcher_note_store(uint32_t sid);
/* The program has nothing to do until another thread has run. */
void witcher_give_way(void);
/* Lets others run until `object` is signalled. False if a wait that `may_time_out` has done so. */
bool witcher_wait_for(const void *object, bool may_time_out);
/* Does nothing on a thread that the program started itself. */
void witcher_signal(const void *object, bool to_all);
/* While the sum of the changes is above 0, the thread gives way only if it cannot go on. */
void witcher_change_urgency(int change);

/* locks.c */
void witcher_take_locks(void);

#endif
