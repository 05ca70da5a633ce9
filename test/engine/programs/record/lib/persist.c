#include "record.h"

void persist(void *address) {
  __asm__ volatile("clflush %0; sfence" : "+m"(*(char *)address));
}
