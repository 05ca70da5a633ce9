/* Tells an endless loop from slow work without waiting: the program is run an instruction at a time, and if its
 * registers and all its memory come back to what they were, it will never do anything else. */
#include <string.h>
#include <ucontext.h>

#include "replay.h"

enum {
  MAX_STEPS = 4096,
  STEPS_A_HASH = 64,
  RED_ZONE = 128,
  ARITHMETIC_FLAGS = 0xcd5,
  /* Places in the area that XSAVE writes, and that the kernel describes in a signal's frame. */
  LEGACY_REGISTERS_END = 416,
  SIZE_IN_USE = 480,
  EXTENDED_REGISTERS = 576,
};

static struct {
  int steps_left;
  greg_t registers[REG_EFL + 1];
  uint64_t frame_hash, memory_hash;
} * proof;

void witcher_prepare_proofs(void) {
  proof = witcher_reserve(sizeof *proof);
}

bool witcher_is_proving(void) {
  return proof->steps_left > 0;
}

void witcher_drop_proof(void) {
  proof->steps_left = 0;
}

/* The stack and the vector registers. */
static uint64_t hash_frame(const ucontext_t *context) {
  const char *area = (const char *)context->uc_mcontext.fpregs;
  uint32_t size = 0;
  memcpy(&size, area + SIZE_IN_USE, sizeof size);
  uint64_t hash = witcher_hash_stack((const char *)context->uc_mcontext.gregs[REG_RSP] - RED_ZONE);
  hash = witcher_hash_bytes(area, LEGACY_REGISTERS_END, hash);
  return size > EXTENDED_REGISTERS ? witcher_hash_bytes(area + EXTENDED_REGISTERS, size - EXTENDED_REGISTERS, hash)
                                   : hash;
}

static uint64_t hash_memory(void) {
  uint64_t hash = witcher_hash_memory();
  witcher_note_memory_changed();
  return hash;
}

/* rdtsc, rdtscp, rdrand, rdseed and rdpid can give another result from the same state. */
static bool may_surprise(const uint8_t *code) {
  while (*code == 0x66 || *code == 0xf3 || (*code & 0xf0) == 0x40) code++;
  if (code[0] != 0x0f) return false;
  return code[1] == 0x31 || (code[1] == 0x01 && code[2] == 0xf9) || (code[1] == 0xc7 && code[2] >= 0xf0);
}

static void step(greg_t *registers) {
  if (may_surprise((const uint8_t *)registers[REG_RIP])) witcher_end_program(ENDED_OUT_OF_TIME);
  registers[REG_EFL] |= TRAP_FLAG;
}

void witcher_start_proof(void *interrupted) {
  ucontext_t *context = interrupted;
  proof->steps_left = MAX_STEPS;
  memcpy(proof->registers, context->uc_mcontext.gregs, sizeof proof->registers);
  proof->frame_hash = hash_frame(context);
  proof->memory_hash = hash_memory();
  step(context->uc_mcontext.gregs);
}

void witcher_continue_proof(void *interrupted) {
  ucontext_t *context = interrupted;
  greg_t *registers = context->uc_mcontext.gregs;
  bool is_back = memcmp(registers, proof->registers, REG_EFL * sizeof *registers) == 0 &&
                 ((registers[REG_EFL] ^ proof->registers[REG_EFL]) & ARITHMETIC_FLAGS) == 0;
  if (is_back && hash_frame(context) == proof->frame_hash) {
    if (hash_memory() == proof->memory_hash) witcher_end_program(ENDED_HANG);
    proof->steps_left -= STEPS_A_HASH;
  }
  if (--proof->steps_left <= 0) witcher_end_program(ENDED_OUT_OF_TIME);
  step(registers);
}
