/* Replaces the persistence functions of libpmem, libpmem2 and the system, for the program and for the libraries that
 * it loads. Flushes are recorded and never executed. */
#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "runtime.h"

/* Weak, so that a libpmem built from source, and so traced, wins. */
#define REPLACED EXPORT __attribute__((weak))

/* The same in libpmem and libpmem2. NOFLUSH implies NODRAIN. */
enum { MEM_NODRAIN = 1 << 0, MEM_NOFLUSH = 1 << 5 };

static void flush(const void *address, size_t size) {
  if (witcher_tracing && size > 0) witcher_trace_flush(0, address, size);
}

static void drain(void) {
  if (witcher_tracing) witcher_trace_drain();
}

static void persist(const void *address, size_t size) {
  flush(address, size);
  drain();
}

static void *finish_copy(void *destination, size_t size, unsigned flags) {
  if (!(flags & MEM_NOFLUSH)) flush(destination, size);
  if (!(flags & (MEM_NOFLUSH | MEM_NODRAIN))) drain();
  return destination;
}

static void *copy(void *destination, const void *source, size_t size, unsigned flags) {
  if (witcher_tracing && size > 0) {
    witcher_trace_load(0, source, size);
    witcher_trace_store(0, destination, size);
  }
  return finish_copy(memmove(destination, source, size), size, flags);
}

static void *fill(void *destination, int byte, size_t size, unsigned flags) {
  if (witcher_tracing && size > 0) witcher_trace_store(0, destination, size);
  return finish_copy(memset(destination, byte, size), size, flags);
}

static int sync_pages(const void *address, size_t size) {
  uintptr_t start = round_down((uintptr_t)address, PAGE);
  persist((const void *)start, round_up((uintptr_t)address + size, PAGE) - start);
  return 0;
}

REPLACED void pmem_flush(const void *address, size_t size) {
  flush(address, size);
}
REPLACED void pmem_deep_flush(const void *address, size_t size) {
  flush(address, size);
}
REPLACED void pmem_drain(void) {
  drain();
}
REPLACED void pmem_persist(const void *address, size_t size) {
  persist(address, size);
}
REPLACED int pmem_msync(const void *address, size_t size) {
  return sync_pages(address, size);
}

REPLACED int pmem_deep_drain(const void *address, size_t size) {
  (void)address, (void)size;
  drain();
  return 0;
}

REPLACED int pmem_deep_persist(const void *address, size_t size) {
  persist(address, size);
  return 0;
}

REPLACED void *pmem_memmove(void *to, const void *from, size_t n, unsigned flags) {
  return copy(to, from, n, flags);
}
REPLACED void *pmem_memcpy(void *to, const void *from, size_t n, unsigned flags) {
  return copy(to, from, n, flags);
}
REPLACED void *pmem_memset(void *to, int byte, size_t n, unsigned flags) {
  return fill(to, byte, n, flags);
}
REPLACED void *pmem_memmove_persist(void *to, const void *from, size_t n) {
  return copy(to, from, n, 0);
}
REPLACED void *pmem_memcpy_persist(void *to, const void *from, size_t n) {
  return copy(to, from, n, 0);
}
REPLACED void *pmem_memset_persist(void *to, int byte, size_t n) {
  return fill(to, byte, n, 0);
}
REPLACED void *pmem_memmove_nodrain(void *to, const void *from, size_t n) {
  return copy(to, from, n, MEM_NODRAIN);
}
REPLACED void *pmem_memcpy_nodrain(void *to, const void *from, size_t n) {
  return copy(to, from, n, MEM_NODRAIN);
}
REPLACED void *pmem_memset_nodrain(void *to, int byte, size_t n) {
  return fill(to, byte, n, MEM_NODRAIN);
}

/* libpmem2 hands out its functions for each mapping. These serve any, so its argument is not declared. */
REPLACED __typeof__(persist) *pmem2_get_persist_fn(void) {
  return persist;
}
REPLACED __typeof__(flush) *pmem2_get_flush_fn(void) {
  return flush;
}
REPLACED __typeof__(drain) *pmem2_get_drain_fn(void) {
  return drain;
}
REPLACED __typeof__(copy) *pmem2_get_memmove_fn(void) {
  return copy;
}
REPLACED __typeof__(copy) *pmem2_get_memcpy_fn(void) {
  return copy;
}
REPLACED __typeof__(fill) *pmem2_get_memset_fn(void) {
  return fill;
}

REPLACED int pmem2_deep_flush(void *map, void *address, size_t size) {
  (void)map;
  return pmem_deep_persist(address, size);
}

EXPORT int msync(void *address, size_t size, int flags) {
  if (!mapping_of(address)) return (int)syscall(SYS_msync, address, size, flags);
  if ((uintptr_t)address % PAGE != 0 || ((flags & MS_SYNC) && (flags & MS_ASYNC))) {
    errno = EINVAL;
    return -1;
  }
  /* Linux ignores MS_ASYNC. */
  return flags & MS_SYNC ? sync_pages(address, size) : 0;
}

/* Nothing that a check writes has to reach a disk, so other files are not synced at all. */
EXPORT int fsync(int fd) {
  if (!witcher_tracing || !witcher_is_pool_file(fd)) return 0;
  for (int i = 0; i < witcher_mapping_count; i++)
    for (uint64_t done = 0; done < witcher_mappings[i].size; done += 1U << 30)
      flush((const char *)witcher_mappings[i].address + done, 1U << 30);
  drain();
  return 0;
}

EXPORT int fdatasync(int fd) {
  return fsync(fd);
}
