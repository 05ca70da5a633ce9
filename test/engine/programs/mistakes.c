// Several mistakes, each of which shows in more than one way. A mark names the mistake and where it is reported.
#include "fixture.h"

struct word {
  NEW_LINE uint64_t value;
};

struct store {
  struct word data, flag, copy_flag;
  struct word first[3];
  struct word left, right;
  struct word moved, moved_flag, old_flag;
  struct word item[2], item_flag[2];
  struct word body[2], body_flag[2];
};

static void set(struct word *word, uint64_t value) {
  word->value = value;
  persist(word);
}

// One lost store, which two later ones can overtake and which can be lost after the return.
static void publish(struct store *store, uint64_t value) {
  store->data.value = value;
  store->flag.value = 1; // bug: ordering
  persist(&store->flag);
  store->copy_flag.value = store->flag.value;
  persist(&store->copy_flag);
}

// One change, whose first store that makes a difference depends on the value.
static void fill(struct store *store, uint64_t value) {
  set(&store->first[0], value / 10); // bug: atomicity
  set(&store->first[1], value);
  set(&store->first[2], value);
}

// Two stores that must change together are wrong in either order.
static void swap(struct store *store, uint64_t value) {
  store->left.value = value; // bug: atomicity
  store->right.value = value;
  persist(&store->left);
  persist(&store->right);
}

// The flag opens a window with two copies, and can also get ahead of its data: two mistakes at one store.
static void move(struct store *store, uint64_t value) {
  store->moved.value = value;
  store->moved_flag.value = 1; // bug: atomicity, ordering
  persist(&store->moved);
  persist(&store->moved_flag);
  set(&store->old_flag, 0);
}


static void reset(struct store *store) {
  set(&store->moved_flag, 0);
}

// The same mistake made in two places is two mistakes.
static void put_twice(struct store *store, uint64_t value) {
  if (value % 2) {
    store->item[0].value = value;
    store->item_flag[0].value = 1; // bug: ordering
    persist(&store->item[0]);
    persist(&store->item_flag[0]);
  } else {
    store->item[1].value = value;
    store->item_flag[1].value = 1; // bug: ordering
    persist(&store->item[1]);
    persist(&store->item_flag[1]);
  }
}

// A store that nothing flushes is one mistake, whoever calls it and whoever publishes it.
static void write_body(struct store *store, int i, uint64_t value) {
  store->body[i].value = value;
}

static void link_body(struct store *store, int i) {
  store->body_flag[i].value = 1; // bug: ordering
  persist(&store->body_flag[i]);
}

static void link_first(struct store *store) {
  link_body(store, 0);
}

static void print_guarded(const struct word *flag, const struct word *data) {
  if (flag->value) witcher_printf("%lu ", data->value);
  else witcher_printf("none ");
}

void *witcher_open(const char *path) {
  return map_pool(path);
}

void witcher_apply(void *pool, int argc, const char *const argv[]) {
  struct store *store = pool;
  struct operation operation = parse(argc, argv);
  if (is(operation, "publish")) publish(store, operation.value);
  if (is(operation, "fill")) fill(store, operation.value);
  if (is(operation, "swap")) swap(store, operation.value);
  if (is(operation, "move")) move(store, operation.value);
  if (is(operation, "reset")) reset(store);
  if (is(operation, "hold")) set(&store->old_flag, 1);
  if (is(operation, "put")) put_twice(store, operation.value);
  if (is(operation, "link")) {
    write_body(store, (int)operation.key, operation.value);
    if (operation.key == 0) link_first(store);
    else link_body(store, 1);
  }
  if (is(operation, "count")) witcher_printf("%lu", store->moved_flag.value + store->old_flag.value);
  if (is(operation, "read")) witcher_printf("%lu", store->moved_flag.value ? store->moved.value + 1 : 0);
  if (!is(operation, "show")) return;
  witcher_printf("%lu ", store->flag.value || store->copy_flag.value ? store->data.value + 1 : 0);
  witcher_printf("%lu %lu %lu ", store->first[0].value, store->first[1].value, store->first[2].value);
  witcher_printf("%lu %lu ", store->left.value, store->right.value);
  for (int i = 0; i < 2; i++) print_guarded(&store->item_flag[i], &store->item[i]);
  for (int i = 0; i < 2; i++) print_guarded(&store->body_flag[i], &store->body[i]);
}
