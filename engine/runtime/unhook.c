/* A replayer traces nothing, so in its first run each hook overwrites the call that reached it. */
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "replay.h"

enum { CALL_OPCODE = 0xe8, CALL_SIZE = 5 };

extern char __executable_start[], etext[];

bool witcher_unhooking;

void witcher_allow_unhooking(bool allowed) {
  long size = etext - __executable_start;
  long protection = PROT_READ | PROT_EXEC | (allowed ? PROT_WRITE : 0);
  witcher_unhooking =
      witcher_system_call(SYS_mprotect, (long)__executable_start, size, protection, 0, 0, 0) == 0 && allowed;
}

void witcher_unhook(char *return_address, const void *hook) {
  /* xor %eax, %eax; nop. No hook returns anything but 0 in an untraced run. */
  static const uint8_t nothing[CALL_SIZE] = {0x31, 0xc0, 0x0f, 0x1f, 0x00};
  char *call = return_address - CALL_SIZE;
  if (call < __executable_start || return_address > etext || (uint8_t)*call != CALL_OPCODE) return;
  int32_t distance = 0;
  memcpy(&distance, call + 1, sizeof distance);
  if (return_address + distance == hook) memcpy(call, nothing, sizeof nothing);
}
