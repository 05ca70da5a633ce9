/* A stack of nodes from malloc. Each macro adds a mistake that an allocator with zeroed lines of its own would hide. */
#include "fixture.h"

struct node {
  uint64_t value, spare[3], is_hidden;
  struct node *next;
};

void *witcher_open(const char *path) {
  return witcher_root();
}

static void push(struct node **top, uint64_t value) {
#ifdef LOSES_ZERO
  struct node *node = aligned_alloc(64, 128);
  uint64_t *is_hidden = (uint64_t *)node + 8;
#else
  struct node *node = malloc(sizeof *node);
  uint64_t *is_hidden = &node->is_hidden;
#endif
  node->value = value;
#ifndef ASSUMES_ZERO
  *is_hidden = 0;    /* a zero */
  node->next = *top; /* the end */
#else
  if (*top) node->next = *top;
#endif
#ifndef FLUSHES_SHORT
  _mm_clwb(&node->next);
#endif
  persist(node);
  *top = node;
  persist(top);
}

void witcher_apply(void *top, int argc, const char *const argv[]) {
  struct operation operation = parse(argc, argv);
  if (is(operation, "push")) return push(top, operation.value);
  for (struct node *node = *(struct node **)top; node; node = node->next) {
#ifdef LOSES_ZERO
    if (((uint64_t *)node)[8]) continue;
#endif
    witcher_printf("%lu ", node->value);
  }
}
