/* Hashes a string. */
#include "hash.h"

unsigned long hash_text(const char *text) {
  unsigned long hash = 5381;
  while (*text) hash = hash * 33 + (unsigned char)*text++;
  return hash;
}
