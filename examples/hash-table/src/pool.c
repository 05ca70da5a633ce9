/* Maps the pool file and writes cache lines back to it. */
#include "pool.h"

#include <fcntl.h>
#include <immintrin.h>
#include <stdint.h>
#include <sys/mman.h>
#include <unistd.h>

void *pool_map(const char *path) {
  int fd = open(path, O_RDWR | O_CREAT, 0644);
  if (fd < 0) return NULL;

  void *pool = MAP_FAILED;
  if (ftruncate(fd, POOL_SIZE) == 0) pool = mmap(NULL, POOL_SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
  close(fd);
  return pool == MAP_FAILED ? NULL : pool;
}

void persist(const void *address, size_t size) {
  uintptr_t start = (uintptr_t)address;
  for (uintptr_t line = start - start % CACHE_LINE; line < start + size; line += CACHE_LINE) {
    _mm_clwb((void *)line);
  }
  _mm_sfence();
}
