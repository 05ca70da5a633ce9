// A program with its own main, from which a set-up learns the constructor's argument.
#include <chain/map.hpp>

int main() {
  chain::Map<long, long> map(4);
  map.Add(1, 2);
  return *map.Lookup(1) != 2;
}
