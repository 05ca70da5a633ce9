/* An upper bound on the bytes that an x86-64 instruction touches from the address at which it faulted. */
#include <string.h>

#include "replay.h"

enum { SCALAR = 8, VECTOR = 64 };

/* For instructions that reach memory at several addresses, or that are not known here. */
#define UNBOUNDED UINT64_MAX

static bool is_prefix(uint8_t byte) {
  static const uint8_t prefixes[] = {0x66, 0x67, 0xf0, 0xf2, 0xf3, 0x2e, 0x3e, 0x26, 0x36, 0x64, 0x65};
  return (byte & 0xf0) == 0x40 || memchr(prefixes, byte, sizeof prefixes);
}

/* After 0F: cmov, imul, cmpxchg, movzx, movsx and xadd; then SSE's moves, arithmetic and comparisons. */
static uint64_t escaped_width(uint8_t opcode) {
  static const uint8_t scalars[] = {0xaf, 0xb0, 0xb1, 0xb6, 0xb7, 0xbe, 0xbf, 0xc0, 0xc1};
  if ((opcode & 0xf0) == 0x40 || memchr(scalars, opcode, sizeof scalars)) return SCALAR;
  return (opcode >= 0x10 && opcode <= 0x7f) || opcode >= 0xd0 ? 16 : UNBOUNDED;
}

/* Gathers and scatters are 90-93 and A0-A3 of the 0F38 map. */
static uint64_t vector_width(uint8_t map, uint8_t opcode) {
  return map == 2 && ((opcode & 0xfc) == 0x90 || (opcode & 0xfc) == 0xa0) ? UNBOUNDED : VECTOR;
}

uint64_t witcher_access_width(const uint8_t *instruction) {
  while (is_prefix(*instruction)) instruction++;
  switch (instruction[0]) {
  case 0x0f:
    return escaped_width(instruction[1]);
  case 0xc5:
    return VECTOR;
  case 0xc4:
    return vector_width(instruction[1] & 0x1f, instruction[3]);
  case 0x62:
    return vector_width(instruction[1] & 0x07, instruction[4]);
  default: {
    bool is_string = instruction[0] >= 0xa4 && instruction[0] <= 0xaf;
    bool is_x87 = instruction[0] >= 0xd8 && instruction[0] <= 0xdf;
    return is_string || is_x87 ? UNBOUNDED : SCALAR;
  }
  }
}
