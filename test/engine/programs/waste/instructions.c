/* A mark gives the kind and the count, and the one model that it needs, if any.
 * -DFIXED removes all waste. */
#include "fixture.h"

struct pool {
  NEW_LINE uint64_t a;
  NEW_LINE uint64_t b;
  NEW_LINE uint64_t never_written;
  NEW_LINE uint64_t lazy;
  NEW_LINE uint64_t lines[4][8];
};

static int counter;

static void persist_range(void *start, size_t size) {
  for (size_t done = 0; done < size; done += 64) _mm_clwb((char *)start + done);
  _mm_sfence();
}

static void persist_twice(void *address) {
  _mm_clwb(address);
#ifndef FIXED
  _mm_clwb(address); // waste: flush 4
#endif
  _mm_sfence();
}

/* Its one useful call never runs. */
static void write_back(void *address) {
  _mm_clflushopt(address);
}

static void set(uint64_t *word, uint64_t value) {
  if (*word != value) *word = value;
  persist(word);
}

static void wasteful(struct pool *pool, uint64_t value) {
  pool->a = value;
  persist(&pool->a);
#ifndef FIXED
  persist(&pool->a); // waste: flush 2
  _mm_sfence(); // waste: fence 2
  persist_range(pool->lines, sizeof pool->lines); // waste: flush 8
  _mm_clwb(&pool->never_written); // waste: flush 2
  write_back(&pool->a); // waste: flush 2
  _mm_clwb(&counter); // waste: flush 2
#endif
  pool->a = value + 1;
  persist_twice(&pool->a);
  pool->b = value;
  persist_twice(&pool->b);

  _mm_stream_si64((long long *)&pool->b, value + 1);
#ifndef FIXED
  _mm_clwb(&pool->b); // waste: flush 2
#endif
  _mm_sfence();

  pool->a = value + 2;
  _mm_clwb(&pool->a);
  __atomic_fetch_add(&counter, 1, __ATOMIC_SEQ_CST);
#ifndef FIXED
  _mm_sfence(); // waste: fence 2 x86
#endif
}

static void thrifty(struct pool *pool, uint64_t value) {
  /* One line of four needs it. */
  pool->lines[2][0] = value;
  persist_range(pool->lines, sizeof pool->lines);

  /* A store of the same value still dirties its line. */
  *(volatile uint64_t *)&pool->b = pool->b;
  persist(&pool->b);

  /* The second call flushes for nothing, but not at a line that could go. */
  set(&pool->a, value + 9);
  set(&pool->a, value + 9);

  /* It is wasted on one run of two. */
  if (value % 2) pool->b = value + 7;
  persist(&pool->b);

  pool->a = value;
  _mm_clwb(&pool->a);
  _mm_clflush(&pool->a);
  _mm_sfence();
  __atomic_thread_fence(__ATOMIC_SEQ_CST);
}

void *witcher_open(const char *path) {
  struct pool *pool = map_pool(path);
  /* An earlier process may have left it dirty. */
  persist(&pool->lazy);
  return pool;
}

void witcher_apply(void *store, int argc, const char *const argv[]) {
  struct pool *pool = store;
  struct operation operation = parse(argc, argv);
  if (is(operation, "wasteful")) wasteful(pool, operation.key);
  else if (is(operation, "thrifty")) thrifty(pool, operation.key);
  else if (is(operation, "never")) write_back(&pool->lazy);
  /* These three persist one store between them. */
  else if (is(operation, "write")) pool->lazy = 1;
  else if (is(operation, "flush")) _mm_clwb(&pool->lazy);
  else if (is(operation, "fence")) _mm_sfence();
  witcher_printf("done");
}
