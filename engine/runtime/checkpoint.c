/* Stops the program at the checkpoint, and passes control between it and the replayer.
 *
 * Until the checkpoint the pool is inaccessible. A page with no changing bytes is opened when it is first read, and a
 * read of another page's other bytes is let through, one instruction at a time; so a library's set-up, however long, is
 * shared by all images. footprint.c tells why a write takes the checkpoint too. */
#include <setjmp.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <ucontext.h>

#include "replay.h"

enum {
  WRITE_FAULT = 2,
  MAX_SINGLE_STEPS = 20000,
  MAX_PAGES_OPENED = 1 << 20,
  TICK_MS = 4,
  /* So many more are waited for a moment at which the program runs its own code, where a proof can start. */
  TICKS_TO_START_PROOF = 2,
  /* Sleep takes no time here, and a fresh process that sleeps twice as long is taken to hang. */
  MAX_SLEEP_MS = 5000,
  CONTROLLER_STACK_SIZE = 1 << 20,
  MAX_STACK_SIZE = 1 << 28,
  /* Restored below the stack pointer too, so that what one image left there cannot reach the next. */
  STACK_SLACK = 16 * 1024,
};

struct saved_stack {
  char *start;
  size_t size;
  char *copy;
};

static struct state {
  const struct changed_line *lines;
  uint32_t line_count;
  void (*controller)(void);
  bool is_early, taken;
  uint64_t stopped_at; /* the offset of the access that took the checkpoint, or 0 */
  int single_steps, pages_opened;
  uintptr_t stepping[2]; /* the pages opened for the instruction being stepped */
  char *stack_top;
  char *signal_stack;
  stack_t next_signal_stack; /* the first may hold the checkpoint, so later signals need another */
  struct saved_stack stacks[2];
  jmp_buf program;
  jmp_buf replayer;
  volatile bool in_program;
  volatile uint64_t progress;
  uint64_t progress_at_tick;
  long ticks_without_progress;
  long tick_limit; /* one of the next two */
  long recovery_limit;
  long operation_limit;
  uint64_t slept_ms;
} * state;

bool witcher_before_checkpoint(void) {
  return !state->taken;
}

bool witcher_may_change(uint64_t offset, uint64_t size) {
  uint64_t end = size > UINT64_MAX - offset ? UINT64_MAX : offset + size;
  uint32_t low = 0;
  for (uint32_t high = state->line_count; low < high;) {
    uint32_t middle = low + (high - low) / 2;
    if (state->lines[middle].offset + LINE_SIZE <= offset)
      low = middle + 1;
    else
      high = middle;
  }
  for (; low < state->line_count && state->lines[low].offset < end; low++)
    for (uint64_t byte = 0, start = state->lines[low].offset; byte < LINE_SIZE; byte++)
      if ((state->lines[low].bytes >> byte & 1) && start + byte >= offset && start + byte < end) return true;
  return false;
}

static void protect(uintptr_t start, uint64_t size, int protection) {
  if (witcher_system_call(SYS_mprotect, (long)start, (long)size, protection, 0, 0, 0) != 0)
    witcher_end_program(ENDED_UNSUITED);
}

void witcher_guard_mapping(const struct mapping *mapping) {
  protect(mapping->address, mapping->size, PROT_NONE);
}

static void save_stack(struct saved_stack *saved, char *start, const char *top) {
  *saved = (struct saved_stack){start, (size_t)(top - start), witcher_reserve((size_t)(top - start))};
  memcpy(saved->copy, start, saved->size);
}

/* Runs on a stack of its own, with the program's frozen at `stack_pointer` and, in a handler, `handler_pointer`. */
static char *stack_pointer;
static char *handler_pointer;

static void start_controller(void) {
  witcher_system_call(SYS_sigaltstack, (long)&state->next_signal_stack, 0, 0, 0, 0, 0);
  witcher_save_registers();
  save_stack(&state->stacks[0], stack_pointer - STACK_SLACK, state->stack_top);
  if (handler_pointer) save_stack(&state->stacks[1], handler_pointer - PAGE, state->signal_stack + SIGNAL_STACK_SIZE);
  for (int i = 0; i < witcher_mapping_count; i++)
    protect(witcher_mappings[i].address, witcher_mappings[i].size, witcher_mappings[i].protection);
  witcher_adapt_pmemobj(state->stopped_at);
  if (!witcher_take_snapshot()) witcher_end_program(ENDED_UNSUITED);
  state->taken = true;
  /* Any earlier, a tick could land on the signal stack that holds the checkpoint. */
  struct timeval tick = {.tv_usec = TICK_MS * 1000L};
  witcher_system_call(SYS_setitimer, ITIMER_PROF, (long)&(struct itimerval){tick, tick}, 0, 0, 0, 0);
  state->controller();
}

/* Returns once for each run. `interrupted` is the program's context when this is called from a handler. */
static __attribute__((noinline)) void take_checkpoint(ucontext_t *interrupted) {
  if (_setjmp(state->program)) return;
  if (interrupted) interrupted->uc_stack = state->next_signal_stack;
  char *here = __builtin_frame_address(0);
  stack_pointer = interrupted ? (char *)interrupted->uc_mcontext.gregs[REG_RSP] : here;
  handler_pointer = interrupted ? here : NULL;
  /* A program that has moved to a stack of its own making. */
  if ((uintptr_t)(state->stack_top - stack_pointer) > MAX_STACK_SIZE - STACK_SLACK) witcher_end_program(ENDED_UNSUITED);
  char *top = (char *)witcher_reserve(CONTROLLER_STACK_SIZE) + CONTROLLER_STACK_SIZE;
  __asm__ volatile("mov %0, %%rsp\n\tcall *%1" : : "r"(top), "r"(start_controller) : "memory");
  __builtin_unreachable();
}

void witcher_checkpoint(void) {
  if (!state->taken) take_checkpoint(NULL);
}

static bool is_on_main_stack(const char *address) {
  return (uintptr_t)(state->stack_top - address) <= MAX_STACK_SIZE;
}

uint64_t witcher_hash_stack(const char *start) {
  /* A program that has moved to a stack of its own making. */
  if (!is_on_main_stack(start)) witcher_end_program(ENDED_UNSUITED);
  return witcher_hash_bytes(start, (uint32_t)(state->stack_top - start), 0);
}

enum ending witcher_resume_program(void) {
  int ending = _setjmp(state->replayer);
  if (ending) return (enum ending)ending;
  for (int i = 0; i < 2 && state->stacks[i].start; i++)
    memcpy(state->stacks[i].start, state->stacks[i].copy, state->stacks[i].size);
  state->progress++;
  state->tick_limit = state->recovery_limit;
  state->ticks_without_progress = 0;
  state->slept_ms = 0;
  witcher_restore_registers();
  state->in_program = true;
  _longjmp(state->program, 1);
}

void witcher_end_program(enum ending ending) {
  if (!state->in_program) witcher_give_up();
  state->in_program = false;
  witcher_drop_proof();
  witcher_use_main_storage();
  _longjmp(state->replayer, (int)ending);
}

static void step_or_checkpoint(ucontext_t *context, const void *address) {
  greg_t *registers = context->uc_mcontext.gregs;
  const struct mapping *mapping = mapping_of(address);
  uint64_t offset = mapping->offset + ((uintptr_t)address - mapping->address);
  uintptr_t page = round_down((uintptr_t)address, PAGE);
  bool writes = registers[REG_ERR] & WRITE_FAULT;
  bool is_shared =
      witcher_is_in_pmdk_header(offset) ? !writes || (mapping->protection & PROT_WRITE) : !writes && !state->is_early;
  int protection = witcher_is_in_pmdk_header(offset) ? mapping->protection : mapping->protection & ~PROT_WRITE;
  if (is_shared && ++state->pages_opened < MAX_PAGES_OPENED && !witcher_may_change(round_down(offset, PAGE), PAGE)) {
    witcher_note_early_read(round_down(offset, PAGE), PAGE);
    protect(page, PAGE, protection);
    return;
  }
  uint64_t width = witcher_access_width((const uint8_t *)registers[REG_RIP]);
  uintptr_t *opened = &state->stepping[state->stepping[0] ? 1 : 0];
  if (!is_shared || *opened || ++state->single_steps > MAX_SINGLE_STEPS || witcher_may_change(offset, width)) {
    registers[REG_EFL] &= ~(greg_t)TRAP_FLAG;
    state->stopped_at = offset;
    take_checkpoint(context);
    return;
  }
  witcher_note_early_read(offset, width);
  *opened = page;
  protect(page, PAGE, protection);
  registers[REG_EFL] |= TRAP_FLAG;
}

static void on_fault(int number, siginfo_t *info, void *context) {
  bool is_protection = number == SIGSEGV && info->si_code == SEGV_ACCERR;
  if (is_protection && witcher_save_page(info->si_addr)) {
    /* Saving pages is the replayer's work, and must not make the program look stuck. */
    state->progress++;
    return;
  }
  if (!state->taken && is_protection && mapping_of(info->si_addr)) {
    step_or_checkpoint(context, info->si_addr);
  } else if (!state->taken && number == SIGTRAP) {
    ((ucontext_t *)context)->uc_mcontext.gregs[REG_EFL] &= ~(greg_t)TRAP_FLAG;
    for (int i = 0; i < 2 && state->stepping[i]; i++) protect(state->stepping[i], PAGE, PROT_NONE);
    state->stepping[0] = state->stepping[1] = 0;
  } else if (number == SIGTRAP && info->si_code == TRAP_TRACE && witcher_is_proving()) {
    witcher_continue_proof(context);
  } else {
    /* SIGBUS can also mean that the disk is full. */
    witcher_end_program(number == SIGBUS ? ENDED_UNSUITED : ENDED_FAULT);
  }
}

/* An operation starts. */
void witcher_note_progress(void) {
  state->progress++;
  state->tick_limit = state->operation_limit;
  state->ticks_without_progress = 0;
  state->slept_ms = 0;
  /* It was only slow, and is being stepped. */
  if (witcher_is_proving()) witcher_end_program(ENDED_OUT_OF_TIME);
}

void witcher_note_sleep(uint64_t milliseconds) {
  state->slept_ms += milliseconds;
  if (state->slept_ms > MAX_SLEEP_MS) witcher_end_program(ENDED_OUT_OF_TIME);
}

static bool is_overdue(void) {
  return state->in_program && state->ticks_without_progress > state->tick_limit && !witcher_is_proving();
}

/* A server's threads have state on stacks that no hash covers while one of them runs. */
static bool can_prove_from(const ucontext_t *context) {
  return !witcher_settings.protocol && is_on_main_stack((const char *)context->uc_mcontext.gregs[REG_RSP]);
}

void witcher_note_system_call(void *context) {
  if (is_overdue() && can_prove_from(context)) witcher_start_proof(context);
}

static void on_tick(int number, siginfo_t *info, void *context) {
  (void)number, (void)info;
  bool is_stuck = state->in_program && state->progress == state->progress_at_tick;
  state->progress_at_tick = state->progress;
  state->ticks_without_progress = is_stuck ? state->ticks_without_progress + 1 : 0;
  if (!is_overdue()) return;
  if (can_prove_from(context))
    witcher_start_proof(context);
  else if (state->ticks_without_progress > state->tick_limit + TICKS_TO_START_PROOF)
    witcher_end_program(ENDED_OUT_OF_TIME);
}

/* The CPU time that recovery, or one operation, may take after the checkpoint. */
void witcher_limit_cpu(long milliseconds) {
  state->recovery_limit = state->operation_limit = milliseconds / TICK_MS;
  witcher_catch(SIGPROF, on_tick);
}

void witcher_limit_operations(long milliseconds) {
  if (milliseconds / TICK_MS < state->operation_limit) state->operation_limit = milliseconds / TICK_MS;
}

/* Handlers are left by longjmp, so none may block its signal. */
void witcher_catch(int number, void (*handler)(int, siginfo_t *, void *)) {
  sigaction(number,
            &(struct sigaction){.sa_sigaction = handler, .sa_flags = SA_SIGINFO | SA_ONSTACK | SA_NODEFER | SA_RESTART},
            NULL);
}

/* `controller` is called at the checkpoint, and must not return. */
void witcher_prepare_checkpoint(const struct replay_header *header, void (*controller)(void)) {
  static const int faults[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGTRAP};
  state = witcher_reserve(sizeof *state);
  state->lines = (const struct changed_line *)(header + 1);
  state->line_count = header->changed_lines;
  state->is_early = header->is_early;
  state->controller = controller;
  /* A program may change its arguments, and the list of its environment's strings, which lies below them. */
  state->stack_top = witcher_settings.arguments_end;
  state->signal_stack = witcher_use_signal_stack();
  state->next_signal_stack = (stack_t){.ss_sp = witcher_reserve(SIGNAL_STACK_SIZE), .ss_size = SIGNAL_STACK_SIZE};
  for (size_t i = 0; i < sizeof faults / sizeof *faults; i++) witcher_catch(faults[i], on_fault);
}
