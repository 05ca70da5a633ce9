/* What keeps a program's misbehaviour from harming the check, and the machine's faults from being taken for its own. */
#ifndef WITCHER_CONTAINMENT_H
#define WITCHER_CONTAINMENT_H

#include <signal.h>

#include "runtime.h"

/* guard.c */
void witcher_guard_variables(void);

/* children.c */
void witcher_watch_children(void);
bool witcher_is_child(void);
/* Called in a child, for a write that has faulted. */
void witcher_refuse_store_by_child(const void *address);

/* result.c */
bool witcher_has_opened(void);
/* Ends the run as the machine's fault if the signal says that a file could not grow into its file system. */
void witcher_stop_if_out_of_space(const siginfo_t *info);

#endif
