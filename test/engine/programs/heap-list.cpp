// Emulates NVM with new, as a command: a list whose nodes hold a std::string and a std::vector.
#include <fstream>
#include <iostream>
#include <new>
#include <stdexcept>
#include <string>
#include <vector>

#include "fixture.h"

static void persist_range(const void *start, size_t size) {
  for (uintptr_t line = (uintptr_t)start & ~63UL; line < (uintptr_t)start + size; line += 64) _mm_clwb((void *)line);
  _mm_sfence();
}

struct alignas(256) Node {
  Node *next;
  int key;
  std::string text;
  std::vector<int> numbers;
};

struct List {
  Node *head = nullptr;

  void insert(int key, const std::string &text) {
    Node *node = new Node{head, key, text, {key, key + 1}};
    require((uintptr_t)node % alignof(Node) == 0, "alignment");
    persist_range(node->text.data(), node->text.size() + 1);
    persist_range(node->numbers.data(), 2 * sizeof(int));
#ifdef FIXED
    persist_range(node, sizeof *node);
#endif
    head = node;
    persist(&head);
    persist_range(node, sizeof *node);
  }

  Node *&find(int key) {
    for (Node **link = &head; *link; link = &(*link)->next)
      if ((*link)->key == key) return *link;
    throw std::out_of_range("there is no entry with such a key");
  }

  void erase(int key) {
    Node *&link = find(key), *node = link;
    link = node->next;
    persist(&link);
    delete node;
  }
};

/* A global, made before main in every run. */
static List *list = witcher_root<List>() ? witcher_root<List>() : witcher_root<List>() = new List;

int main(int, char **argv) {
  require(new (std::nothrow) char[1UL << 60] == nullptr, "too large");
  std::ifstream input(argv[1]);
  int key;
  for (std::string name, text; input >> name >> key;) {
    try {
      if (name == "insert" && input >> text) list->insert(key, text);
      if (name == "delete") list->erase(key);
      if (name == "query") std::cout << list->find(key)->text << ' ' << list->find(key)->numbers.at(1) << '\n';
    } catch (const std::out_of_range &error) {
      std::cout << error.what() << '\n';
    }
  }
}
