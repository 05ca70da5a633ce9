#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>
#include <witcher.h>

#include "record.h"

void *witcher_open(const char *path) {
  int fd = open(path, O_RDWR | O_CREAT, 0644);
  if (ftruncate(fd, sizeof(struct record)) != 0) abort();
  return mmap(NULL, sizeof(struct record), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
}

void witcher_apply(void *store, int argc, const char *const argv[]) {
  struct record *record = store;
  if (argc == 1) witcher_printf("%ld", record->used ? record->value : -1);
  else record_put(record, atol(argv[1]));
}
