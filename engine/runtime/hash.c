/* Hashes of memory and of outputs, by which the replayer knows a state that it has seen before. */
#include <string.h>

#include "replay.h"

enum { LANES = 8, PAGE_WORDS = PAGE / 8 };

static uint64_t keys[PAGE_WORDS];
static uint64_t (*hash_page)(const uint64_t *);

static inline uint64_t mix(uint64_t value) {
  value = (value ^ value >> 32) * 0xd6e8feb86659fd93ULL;
  value = (value ^ value >> 32) * 0xd6e8feb86659fd93ULL;
  return value ^ value >> 32;
}

/* The NH construction of UMAC, which vectorises well. A plain sum beside it catches words whose product is zero. */
static inline __attribute__((always_inline)) uint64_t hash_words(const uint64_t *words) {
  typedef uint64_t vector __attribute__((vector_size(LANES * 8), aligned(8), may_alias));
  vector products = {0};
  vector sums = {0};
  for (size_t i = 0; i < PAGE_WORDS; i += LANES) {
    vector keyed = *(const vector *)(words + i) ^ *(const vector *)(keys + i);
    products += (keyed & UINT32_MAX) * (keyed >> 32);
    sums += keyed;
  }
  uint64_t hash = 0;
  for (int lane = 0; lane < LANES; lane++)
    hash += mix(products[lane] + keys[lane]) + mix(sums[lane] + keys[LANES + lane]);
  return hash;
}

static uint64_t hash_with_sse2(const uint64_t *words) {
  return hash_words(words);
}
__attribute__((target("avx2"))) static uint64_t hash_with_avx2(const uint64_t *words) {
  return hash_words(words);
}

void witcher_prepare_hashes(void) {
  for (size_t i = 0; i < PAGE_WORDS; i++) keys[i] = mix((i + 1) * 0x9e3779b97f4a7c15ULL);
  __builtin_cpu_init();
  hash_page = __builtin_cpu_supports("avx2") ? hash_with_avx2 : hash_with_sse2;
}

uint64_t witcher_hash_page(const void *page) {
  return hash_page(page);
}

uint64_t witcher_hash_bytes(const void *bytes, uint32_t size, uint64_t seed) {
  const uint8_t *next = bytes;
  uint64_t hash = mix(seed ^ keys[0]) + size;
  uint64_t word = 0;
  for (; size >= sizeof word; size -= sizeof word, next += sizeof word) {
    memcpy(&word, next, sizeof word);
    hash = mix(hash ^ word);
  }
  for (word = 0; size > 0; size--) word = word << 8 | next[size - 1];
  return mix(hash ^ word);
}
