/* The runtime's variables follow the program's in memory. This file is linked first of the runtime, so its read-only
 * page lies between them, and a store that runs off the program's variables faults there. */
#include <sys/mman.h>

#include "containment.h"

static char guard[PAGE] __attribute__((aligned(PAGE)));

void witcher_guard_variables(void) {
  mprotect(guard, sizeof guard, PROT_READ);
}
