/* A correct guarded write whose first flush, PERSIST_VALUE, is one that Witcher cannot follow. */
#include <fcntl.h>
#include <stdalign.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>
#include <witcher.h>

void prebuilt_persist(void *address);
void prebuilt_nothing(void *address);

#define LOOP_OF_FLUSHES(address)                                                                                       \
  __asm__ volatile("mov %0, %%rax; mov $1, %%ecx; 1: clflush (%%rax); dec %%ecx; jnz 1b; sfence"                       \
                   :                                                                                                   \
                   : "r"(address)                                                                                      \
                   : "rax", "rcx", "memory")

struct record {
  alignas(64) long value;
  alignas(64) long used;
};

void *witcher_open(const char *path) {
  int fd = open(path, O_RDWR | O_CREAT, 0644);
  ftruncate(fd, sizeof(struct record));
  return mmap(NULL, sizeof(struct record), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
}

void witcher_apply(void *store, int argc, const char *const argv[]) {
  struct record *record = store;
  if (argc == 1) {
    witcher_printf("%ld", record->used ? record->value : -1);
    return;
  }
  record->value = atol(argv[1]);
  PERSIST_VALUE(&record->value);
  record->used = 1;
  __asm__ volatile("clflush %0; sfence" : "+m"(record->used));
}
