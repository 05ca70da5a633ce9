/* Processes that the program forks. They are not traced, and end with their parent. */
#include <pthread.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "containment.h"

static bool is_child;
static pid_t parent;

static void note_parent(void) {
  parent = getpid();
}

static void start_child(void) {
  is_child = true;
  /* This reaches a child that leaves the process group too, and one whose check is killed. */
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  if (getppid() != parent) _exit(0);
  for (int i = 0; witcher_tracing && i < witcher_mapping_count; i++)
    mprotect((void *)witcher_mappings[i].address, witcher_mappings[i].size, witcher_mappings[i].protection & PROT_READ);
  witcher_tracing = false;
}

void witcher_watch_children(void) {
  pthread_atfork(note_parent, NULL, start_child);
}

bool witcher_is_child(void) {
  return is_child;
}

/* The parent would find such a store and not its flush, which would be a false report. */
void witcher_refuse_store_by_child(const void *address) {
  if (mapping_of(address) && witcher_has_opened())
    witcher_stop(STATE_UNSUPPORTED, "a process that the program forked writes to the pool");
}
