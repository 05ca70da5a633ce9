// A command on iostreams, with buffers of their own: POOL, or POOL WORKLOAD OUTPUT.
#include <fstream>
#include <iostream>
#include <string>

#include "command.h"

static void serve(const char *path, std::istream &input, std::ostream &output) {
  output << (open_slots(path) ? "recovered\n" : "created a new pool\n");
  int done = 0;
  for (std::string name; input >> name; done++) {
    uint64_t key = 0, value = 0;
    input >> key;
    if (name == "insert" || name == "update") input >> value;
    output << apply(name.c_str(), key, value) << '\n';
  }
  close_slots();
  output << done << " operations\n";
}

int main(int argc, char **argv) {
  std::ios::sync_with_stdio(false);
  std::cin.tie(nullptr);
  if (argc == 2) {
    serve(argv[1], std::cin, std::cout);
  } else {
    std::ifstream input(argv[2]);
    std::ofstream output(argv[3]);
    serve(argv[1], input, output);
  }
}
