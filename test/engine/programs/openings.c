/* A stack of numbers whose creation and recovery differ by the macro that is defined. A push is first noted in
 * `pending`, and recovery finishes it. */
#include <time.h>

#include "fixture.h"

struct node {
  long value;
  struct node *next;
};

struct stack {
  struct node *top;
  NEW_LINE long pending;
  NEW_LINE long salt;
  NEW_LINE long *recovered;
  NEW_LINE int has_recovered;
};

static void finish_push(struct stack *stack) {
  if (!stack->top || stack->top->value != stack->pending) {
    struct node *node = malloc(sizeof *node);
    *node = (struct node){stack->pending, stack->top};
    persist(node);
    stack->top = node;
    persist(&stack->top);
  }
  stack->pending = 0;
  persist(&stack->pending);
}

/* Keeps a block from one recovery to the next, and grows it. Its last word is beyond the first cache line. */
static void note_recovery(struct stack *stack) {
  long *block = realloc(stack->recovered, (stack->recovered ? 32 : 16) * sizeof *block);
  if (!stack->recovered) block[15] = 7;
  require(block[15] == 7, "the block has lost its contents");
  persist(&block[15]);
  stack->recovered = block;
  persist(&stack->recovered);
}

void *witcher_open(const char *path) {
  (void)path;
  struct stack *stack = *witcher_root();
  if (!stack) {
    stack = memset(aligned_alloc(64, sizeof *stack), 0, sizeof *stack);
    for (size_t line = 0; line < sizeof *stack; line += 64) persist((char *)stack + line);
#if defined RANDOM
    stack->salt = rand();
#elif defined CLOCK
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    stack->salt = now.tv_nsec;
#endif
    persist(&stack->salt);
    return *witcher_root() = stack;
  }
  require(!stack->has_recovered, "recovery has run before");
  if (!stack->pending) return stack;
  note_recovery(stack);
  finish_push(stack);
#ifdef ONLY_ONCE
  stack->has_recovered = 1;
#endif
  return stack;
}

void witcher_apply(void *store, int argc, const char *const argv[]) {
  struct stack *stack = store;
  if (argc > 1) {
    stack->pending = atol(argv[1]);
    persist(&stack->pending);
    finish_push(stack);
  }
  int shown = 0;
  for (struct node *node = stack->top; node && shown++ < 9; node = node->next) witcher_printf("%ld ", node->value);
  witcher_printf("salt %ld", stack->salt);
}
