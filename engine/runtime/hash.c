/* Hashes of memory and of outputs, by which the replayer knows a state that it has seen before. */
#include <string.h>

#include "replay.h"

enum { LANES = 8, PAGE_WORDS = PAGE / 8 };

static uint64_t keys[PAGE_WORDS];
static uint64_t (*hash_page)(const uint64_t *);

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
  /* Odd multipliers keep a difference in one lane, and keep equal differences in two from cancelling. */
  uint64_t product = 0;
  uint64_t sum = 0;
  for (int lane = 0; lane < LANES; lane++) {
    product += products[lane];
    sum += sums[lane] * (keys[lane] | 1);
  }
  return product + witcher_mix(sum);
}

static uint64_t hash_with_sse2(const uint64_t *words) {
  return hash_words(words);
}
__attribute__((target("avx2"))) static uint64_t hash_with_avx2(const uint64_t *words) {
  return hash_words(words);
}

void witcher_prepare_hashes(void) {
  for (size_t i = 0; i < PAGE_WORDS; i++) keys[i] = witcher_mix((i + 1) * 0x9e3779b97f4a7c15ULL);
  __builtin_cpu_init();
  hash_page = __builtin_cpu_supports("avx2") ? hash_with_avx2 : hash_with_sse2;
}

uint64_t witcher_hash_page(const void *page) {
  return hash_page(page);
}

uint64_t witcher_hash_bytes(const void *bytes, uint32_t size, uint64_t seed) {
  const uint8_t *next = bytes;
  uint64_t hash = witcher_mix(seed ^ keys[0]) + size;
  uint64_t word = 0;
  for (; size >= sizeof word; size -= sizeof word, next += sizeof word) {
    memcpy(&word, next, sizeof word);
    hash = witcher_mix(hash ^ word);
  }
  for (word = 0; size > 0; size--) word = word << 8 | next[size - 1];
  return witcher_mix(hash ^ word);
}
