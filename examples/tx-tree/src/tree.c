/* A binary search tree. Each change is one transaction, which libpmemobj undoes if a crash cuts it short. */
#include "tree.h"

#include <unistd.h>

#define POOL_SIZE (32 << 20)

POBJ_LAYOUT_BEGIN(tree);
POBJ_LAYOUT_ROOT(tree, struct tree);
POBJ_LAYOUT_TOID(tree, struct node);
POBJ_LAYOUT_END(tree);

typedef TOID(struct node) node_id;

struct entry {
  uint64_t key;
  uint64_t value;
};

struct node {
  struct entry entry;
  node_id left;
  node_id right;
};

struct tree {
  node_id top;
};

static node_id *top_link(PMEMobjpool *pool) {
  TOID(struct tree) tree = POBJ_ROOT(pool, struct tree);
  return &D_RW(tree)->top;
}

/* The link that leads to the key's node, or the null link where that node would hang. */
static node_id *find_link(PMEMobjpool *pool, uint64_t key) {
  node_id *link = top_link(pool);
  while (!TOID_IS_NULL(*link)) {
    struct node *node = D_RW(*link);
    if (key == node->entry.key) break;
    link = key < node->entry.key ? &node->left : &node->right;
  }
  return link;
}

static node_id *leftmost_link(node_id *link) {
  while (!TOID_IS_NULL(D_RO(*link)->left)) link = &D_RW(*link)->left;
  return link;
}

/* Frees a node that has at most one child, and puts that child in its place. Needs an open transaction. */
static void splice_out(node_id *link) {
  node_id removed = *link;
  const struct node *node = D_RO(removed);
  node_id child = TOID_IS_NULL(node->left) ? node->right : node->left;

  TX_ADD_DIRECT(link);
  *link = child;
  TX_FREE(removed);
}

PMEMobjpool *tree_open(const char *path) {
  if (access(path, F_OK) == 0) return pmemobj_open(path, POBJ_LAYOUT_NAME(tree));

  PMEMobjpool *pool = pmemobj_create(path, POBJ_LAYOUT_NAME(tree), POOL_SIZE, 0644);
  if (pool) pmemobj_root(pool, sizeof(struct tree));
  return pool;
}

bool tree_get(PMEMobjpool *pool, uint64_t key, uint64_t *value) {
  node_id id = *find_link(pool, key);
  if (TOID_IS_NULL(id)) return false;

  *value = D_RO(id)->entry.value;
  return true;
}

bool tree_insert(PMEMobjpool *pool, uint64_t key, uint64_t value) {
  node_id *link = find_link(pool, key);
  if (!TOID_IS_NULL(*link)) return false;

  TX_BEGIN(pool) {
    node_id id = TX_ZNEW(struct node);
    D_RW(id)->entry = (struct entry){key, value};
    TX_ADD_DIRECT(link);
    *link = id;
  } TX_END
  return pmemobj_tx_errno() == 0;
}

bool tree_update(PMEMobjpool *pool, uint64_t key, uint64_t value) {
  node_id id = *find_link(pool, key);
  if (TOID_IS_NULL(id)) return false;

  TX_BEGIN(pool) {
    TX_ADD_FIELD(id, entry.value);
    D_RW(id)->entry.value = value;
  } TX_END
  return pmemobj_tx_errno() == 0;
}

bool tree_delete(PMEMobjpool *pool, uint64_t key) {
  node_id *link = find_link(pool, key);
  if (TOID_IS_NULL(*link)) return false;

  struct node *node = D_RW(*link);
  TX_BEGIN(pool) {
    if (TOID_IS_NULL(node->left) || TOID_IS_NULL(node->right)) {
      splice_out(link);
    } else {
      /* With two children the node stays, and takes over the entry that follows its own. */
      node_id *successor = leftmost_link(&node->right);
      node->entry = D_RO(*successor)->entry;
      splice_out(successor);
    }
  } TX_END
  return pmemobj_tx_errno() == 0;
}

/* Returns what is left of the limit. */
static uint64_t scan_from(node_id id, uint64_t first, uint64_t limit, tree_visitor *visit) {
  if (TOID_IS_NULL(id) || limit == 0) return limit;

  const struct node *node = D_RO(id);
  if (node->entry.key >= first) {
    limit = scan_from(node->left, first, limit, visit);
    if (limit == 0) return 0;
    visit(node->entry.key, node->entry.value);
    limit--;
  }
  return scan_from(node->right, first, limit, visit);
}

void tree_scan(PMEMobjpool *pool, uint64_t first, uint64_t limit, tree_visitor *visit) {
  scan_from(*top_link(pool), first, limit, visit);
}
