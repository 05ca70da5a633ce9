/* `fill` writes a copy of LINES cache lines, each flushed and all fenced at once, and then switches to it. With EACH, it
 * fences after each line. With PAIR, `sum` shows one state of the spare copy: that in which lines 1 and 3 alone persist. */
#include "fixture.h"

struct pool {
  uint64_t current;
  struct {
    NEW_LINE uint64_t value;
  } copies[2][LINES];
};

void *witcher_open(const char *path) {
  int fd = open(path, O_RDWR | O_CREAT, 0644);
  require(fd >= 0 && ftruncate(fd, sizeof(struct pool)) == 0, path);
  return mmap(NULL, sizeof(struct pool), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
}

void witcher_apply(void *store, int argc, const char *const argv[]) {
  struct pool *pool = store;
  uint64_t spare = !pool->current;
  if (argc == 1) {
    uint64_t sum = 0, written = 0;
    for (int i = 0; i < LINES; i++) sum += pool->copies[pool->current][i].value;
#ifdef PAIR
    for (int i = 0; i < LINES; i++) written |= (uint64_t)(pool->copies[spare][i].value != 0) << i;
#endif
    return witcher_printf("%lu %d", sum, written == 0xa);
  }
  for (int i = 0; i < LINES; i++) {
    pool->copies[spare][i].value = strtoull(argv[1], NULL, 10); /* a line */
    _mm_clwb(&pool->copies[spare][i]);
#ifdef EACH
    _mm_sfence();
#endif
  }
  _mm_sfence();
  pool->current = spare;
  persist(&pool->current);
}
