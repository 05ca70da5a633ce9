// Templates, atomics, constructors and containers. The workload runs only `put` and `get`.
#include <algorithm>
#include <atomic>
#include <new>
#include <vector>

#include "fixture.h"

template <typename T> struct Cell {
  T value;

  void set(T next) {
    value = next;
  }

  void clear() {
    value = 0; // unreached: pointer
  }
};

struct Node {
  uint64_t key;
  explicit Node(uint64_t key);
};

Node::Node(uint64_t first) {
  key = first; // unreached: pointer
}

struct Root {
  Cell<uint64_t> wide;
  Cell<uint8_t> narrow;
  std::atomic<uint64_t> version;
  std::atomic<uint64_t> flag;
  uint64_t words[8];
};

class Store {
public:
  explicit Store(Root *root) : root(root) {}

  void put(uint64_t value) {
    root->wide.set(value);
    root->version.store(1, std::memory_order_release);
    persist(root);
  }

  uint64_t get() const {
    return root->wide.value;
  }

  virtual void rare(uint64_t value) {
    root->narrow.set(value);
    history.push_back(value);
    calls.store(value);
    root->flag.store(value); // unreached: pointer
    std::fill(root->words, root->words + value, value); // unreached: pointer
    std::fill(history.begin(), history.end(), value);
    persist(root);
    root->wide.clear();
    new (&root->words[4]) Node(value);
  }

private:
  Root *root;
  std::vector<uint64_t> history;
  std::atomic<uint64_t> calls{0};
};

void *witcher_open(const char *path) {
  return new Store(static_cast<Root *>(map_pool(path)));
}

void witcher_apply(void *opened, int argc, const char *const argv[]) {
  Store *store = static_cast<Store *>(opened);
  struct operation operation = parse(argc, argv);
  if (is(operation, "put")) store->put(operation.value);
  else if (is(operation, "get")) witcher_printf("%lu", store->get());
  else store->rare(operation.value);
}
