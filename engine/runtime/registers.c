/* The registers that outlive a call and that longjmp leaves alone: how floating point rounds, which of its exceptions
 * trap and which have occurred, and the base of GS. */
#include <sys/auxv.h>

#include "replay.h"

enum { HAS_FSGSBASE = 2, X87_EXCEPTIONS = 0x3f };

static struct {
  bool has_gs_base;
  uint64_t gs_base;
  uint32_t mxcsr;
  uint8_t x87[28];
} * saved;

static uint64_t read_gs_base(void) {
  uint64_t base = 0;
  if (saved->has_gs_base) __asm__ volatile("rdgsbase %0" : "=r"(base));
  return base;
}

void witcher_save_registers(void) {
  saved = witcher_reserve(sizeof *saved);
  saved->has_gs_base = getauxval(AT_HWCAP2) & HAS_FSGSBASE;
  saved->gs_base = read_gs_base();
  __asm__ volatile("stmxcsr %0\n\tfnstenv %1" : "=m"(saved->mxcsr), "=m"(saved->x87));
}

void witcher_restore_registers(void) {
  if (saved->has_gs_base) __asm__ volatile("wrgsbase %0" : : "r"(saved->gs_base));
  __asm__ volatile("fnclex\n\tldmxcsr %0\n\tfldenv %1" : : "m"(saved->mxcsr), "m"(saved->x87));
}

uint64_t witcher_hash_registers(void) {
  uint32_t mxcsr = 0;
  uint16_t control = 0;
  uint16_t status = 0;
  __asm__ volatile("stmxcsr %0\n\tfnstcw %1\n\tfnstsw %2" : "=m"(mxcsr), "=m"(control), "=m"(status));
  return witcher_mix((uint64_t)mxcsr << 32 | (uint64_t)control << 16 | (status & X87_EXCEPTIONS)) + read_gs_base();
}
