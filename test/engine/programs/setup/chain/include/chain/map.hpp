// A chained hash map whose heap stands for NVM.
#pragma once
#include <chain/flush.hpp>
#include <stdlib.h>

namespace chain {
template <typename Key, typename Value> class Map {
public:
  explicit Map(unsigned buckets) : buckets_(buckets), heads_((Node **)calloc(buckets, sizeof *heads_)) {}

  void Add(const Key &key, const Value &value) {
    Node *&head = heads_[key % buckets_];
    Node *node = new Node{key, value, head};
#ifdef FIXED
    Flush(node);
    Flush(&node->next);
#endif
    head = node; // the bug
    Flush(&head);
    Flush(node);
  }

  const Value *Lookup(const Key &key) const {
    const Node *node = *LinkTo(key);
    return node ? &node->value : nullptr;
  }

  bool Erase(const Key &key) {
    Node **link = LinkTo(key);
    if (!*link) return false;
    *link = (*link)->next;
    Flush(link);
    return true;
  }

private:
  struct alignas(64) Node {
    Key key;
    Value value;
    Node *next;
  };

  Node **LinkTo(const Key &key) const {
    Node **link = &heads_[key % buckets_];
    while (*link && (*link)->key != key) link = &(*link)->next;
    return link;
  }

  unsigned buckets_;
  Node **heads_;
};
} // namespace chain
