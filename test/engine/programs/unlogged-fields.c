// One TX_ADD is missing for two fields of an object, and another for a second object.
#include "object-pool.h"

struct pair {
  NEW_LINE uint64_t low;
  NEW_LINE uint64_t high;
};

struct root {
  struct pair pairs[2];
  NEW_LINE uint64_t version;
};

static void change(struct root *root, struct pair *pair, struct pair *other, uint64_t value) {
  TX_BEGIN(object_pool) {
    TX_ADD_FIELD_DIRECT(root, version);
    root->version++;
    if (value % 2) {
      pair->low = value / 10; // bug: atomicity
      pair->high = value;
    } else {
      other->low = value; // bug: atomicity
    }
  } TX_END
}

void *witcher_open(const char *path) {
  return open_root(path, sizeof(struct root));
}

void witcher_apply(void *pool, int argc, const char *const argv[]) {
  struct root *root = pool;
  struct operation operation = parse(argc, argv);
  if (is(operation, "change")) change(root, &root->pairs[0], &root->pairs[1], operation.value);
  else witcher_printf("%lu %lu %lu %lu", root->version, root->pairs[0].low, root->pairs[0].high, root->pairs[1].low);
}
