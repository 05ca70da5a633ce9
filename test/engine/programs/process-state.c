/* A slot can be marked before its value persists. Recovery repairs that, and leaves a trace of having done so in a part
 * of the process that is not its heap or its variables. Every query prints that part. */
#include <fenv.h>
#include <signal.h>

#include "slots.h"

#if defined(ROUNDING)
#define CHANGE() _mm_setcsr(_mm_getcsr() | 0x4000)
#define SHOW() (_mm_getcsr() & 0x6000)
#elif defined(X87)
#define CHANGE() __asm__ volatile("fldcw %0" : : "m"((uint16_t){0x27f}))
#define SHOW() ({ uint16_t control; __asm__ volatile("fnstcw %0" : "=m"(control)); control; })
#elif defined(EXCEPTIONS)
#define CHANGE() feraiseexcept(FE_DIVBYZERO)
#define SHOW() fetestexcept(FE_DIVBYZERO)
#elif defined(SIGNALS)
#define CHANGE() ({ sigset_t set; sigemptyset(&set); sigaddset(&set, SIGUSR1); sigprocmask(SIG_BLOCK, &set, NULL); })
#define SHOW() ({ sigset_t set; sigprocmask(SIG_BLOCK, NULL, &set); sigismember(&set, SIGUSR1); })
#elif defined(ENVIRONMENT)
extern char **environ;
static char changed[] = "CHANGED=1";
#define CHANGE() (environ[0] = changed)
#define SHOW() (environ[0] == changed)
#elif defined(DESCRIPTORS)
#define CHANGE() close(STDERR_FILENO)
#define SHOW() (int)write(STDERR_FILENO, "", 0)
#elif defined(UNCOVERED)
/* Stands for whatever the shortcuts might overlook: it shows only in a fresh process. */
static int repaired;
#define CHANGE() (repaired = 1)
#define SHOW() (repaired && !getenv("WITCHER_REPLAY"))
#endif

static void put(struct slot *slot, uint64_t value) {
  slot->value = value; /* lost */
  slot->valid = 1;     /* persisted */
  _mm_clwb(&slot->value);
  persist(&slot->valid);
}

void *witcher_open(const char *path) {
  struct slot *slots = map_pool(path);
  for (int i = 0; i < KEYS; i++) {
    if (!slots[i].valid || slots[i].value) continue;
    CHANGE();
    slots[i].valid = 0;
    persist(&slots[i].valid);
  }
  return slots;
}

void witcher_apply(void *slots, int argc, const char *const argv[]) {
  struct operation operation = parse(argc, argv);
  apply_to_slots(slots, operation);
  if (is(operation, "query")) witcher_printf(" %d", (int)SHOW());
}
