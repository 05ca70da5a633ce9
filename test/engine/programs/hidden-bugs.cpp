// Three mistakes: a link that overtakes two stores, of which each hides the other; a mark that is never flushed; and two
// counters that must change together.
#include "fixture.h"

#define WRITE_BACK(address) _mm_clwb(address)

struct Node {
  NEW_LINE uint64_t key;
  NEW_LINE uint64_t value;

  void fill(uint64_t new_key, uint64_t new_value) {
    key = new_key;
    value = new_value;
  }
};

struct Store {
  Node node;
  NEW_LINE uint64_t linked;
  NEW_LINE uint64_t mark;
  NEW_LINE uint64_t left;
  uint64_t right;
};

void *witcher_open(const char *path) {
  return map_pool(path);
}

void witcher_apply(void *pool, int argc, const char *const argv[]) {
  Store *store = static_cast<Store *>(pool);
  struct operation operation = parse(argc, argv);
  if (is(operation, "link")) {
    store->node.fill(operation.key, operation.value);
    _mm_sfence();
    store->linked = 1;
    WRITE_BACK(&store->linked);
    _mm_sfence();
  } else if (is(operation, "mark"))
    store->mark = 1;
  else if (is(operation, "move")) {
    store->left--;
    store->right++;
    persist(&store->left);
  } else {
    if (store->linked) witcher_printf("%lu %lu ", store->node.key, store->node.value);
    witcher_printf("%lu %lu", store->mark, store->left + store->right);
  }
}
