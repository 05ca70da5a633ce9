/* Replaces the persistence functions of libpmem, libpmem2 and the system, for the program and for the libraries that
 * it loads. Flushes are recorded and never executed. */
#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "foreign.h"
#include "runtime.h"

/* A libpmem that was built from source is traced like any other code. As an archive it wins, these being weak; as a
 * shared library it gets the call from here. So does any libpmem outside a check. */
#define PASS_ON(name, ...)                                                                                             \
  do {                                                                                                                 \
    __typeof__(name) *real = !witcher_active || witcher_has_traced_library() ? REAL(name) : NULL;                      \
    if (real && (!witcher_active || witcher_is_in_traced_library(real))) return real(__VA_ARGS__);                     \
  } while (0)

/* The same in libpmem and libpmem2. NOFLUSH implies NODRAIN. */
enum { MEM_NODRAIN = 1 << 0, MEM_NOFLUSH = 1 << 5 };
enum { PMEM2_E_DEEP_FLUSH_RANGE = -100024 };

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

INTERPOSED void pmem_flush(const void *address, size_t size) {
  PASS_ON(pmem_flush, address, size);
  flush(address, size);
}
INTERPOSED void pmem_deep_flush(const void *address, size_t size) {
  PASS_ON(pmem_deep_flush, address, size);
  flush(address, size);
}
INTERPOSED void pmem_drain(void) {
  PASS_ON(pmem_drain, );
  drain();
}
INTERPOSED void pmem_persist(const void *address, size_t size) {
  PASS_ON(pmem_persist, address, size);
  persist(address, size);
}
INTERPOSED int pmem_msync(const void *address, size_t size) {
  PASS_ON(pmem_msync, address, size);
  return sync_pages(address, size);
}

INTERPOSED int pmem_deep_drain(const void *address, size_t size) {
  PASS_ON(pmem_deep_drain, address, size);
  if (size > 0) drain();
  return 0;
}

INTERPOSED int pmem_deep_persist(const void *address, size_t size) {
  PASS_ON(pmem_deep_persist, address, size);
  if (size > 0) persist(address, size);
  return 0;
}

/* A check must not depend on this machine's NVDIMMs. A program that is told this flushes, which every model allows. */
INTERPOSED int pmem_has_auto_flush(void) {
  PASS_ON_IF_INERT(pmem_has_auto_flush);
  return 0;
}

INTERPOSED void *pmem_memmove(void *to, const void *from, size_t n, unsigned flags) {
  PASS_ON(pmem_memmove, to, from, n, flags);
  return copy(to, from, n, flags);
}
INTERPOSED void *pmem_memcpy(void *to, const void *from, size_t n, unsigned flags) {
  PASS_ON(pmem_memcpy, to, from, n, flags);
  return copy(to, from, n, flags);
}
INTERPOSED void *pmem_memset(void *to, int byte, size_t n, unsigned flags) {
  PASS_ON(pmem_memset, to, byte, n, flags);
  return fill(to, byte, n, flags);
}
INTERPOSED void *pmem_memmove_persist(void *to, const void *from, size_t n) {
  PASS_ON(pmem_memmove_persist, to, from, n);
  return copy(to, from, n, 0);
}
INTERPOSED void *pmem_memcpy_persist(void *to, const void *from, size_t n) {
  PASS_ON(pmem_memcpy_persist, to, from, n);
  return copy(to, from, n, 0);
}
INTERPOSED void *pmem_memset_persist(void *to, int byte, size_t n) {
  PASS_ON(pmem_memset_persist, to, byte, n);
  return fill(to, byte, n, 0);
}
INTERPOSED void *pmem_memmove_nodrain(void *to, const void *from, size_t n) {
  PASS_ON(pmem_memmove_nodrain, to, from, n);
  return copy(to, from, n, MEM_NODRAIN);
}
INTERPOSED void *pmem_memcpy_nodrain(void *to, const void *from, size_t n) {
  PASS_ON(pmem_memcpy_nodrain, to, from, n);
  return copy(to, from, n, MEM_NODRAIN);
}
INTERPOSED void *pmem_memset_nodrain(void *to, int byte, size_t n) {
  PASS_ON(pmem_memset_nodrain, to, byte, n);
  return fill(to, byte, n, MEM_NODRAIN);
}

/* libpmem2 hands out its functions for each mapping. These serve any. */
INTERPOSED __typeof__(persist) *pmem2_get_persist_fn(void *map) {
  PASS_ON(pmem2_get_persist_fn, map);
  return persist;
}
INTERPOSED __typeof__(flush) *pmem2_get_flush_fn(void *map) {
  PASS_ON(pmem2_get_flush_fn, map);
  return flush;
}
INTERPOSED __typeof__(drain) *pmem2_get_drain_fn(void *map) {
  PASS_ON(pmem2_get_drain_fn, map);
  return drain;
}
INTERPOSED __typeof__(copy) *pmem2_get_memmove_fn(void *map) {
  PASS_ON(pmem2_get_memmove_fn, map);
  return copy;
}
INTERPOSED __typeof__(copy) *pmem2_get_memcpy_fn(void *map) {
  PASS_ON(pmem2_get_memcpy_fn, map);
  return copy;
}
INTERPOSED __typeof__(fill) *pmem2_get_memset_fn(void *map) {
  PASS_ON(pmem2_get_memset_fn, map);
  return fill;
}

INTERPOSED int pmem2_deep_flush(void *map, void *address, size_t size) {
  PASS_ON(pmem2_deep_flush, map, address, size);
  if (size > 0 && mapping_of(address) && !mapping_of((char *)address + size - 1)) return PMEM2_E_DEEP_FLUSH_RANGE;
  persist(address, size);
  return 0;
}

INTERPOSED int msync(void *address, size_t size, int flags) {
  if (!mapping_of(address)) return (int)syscall(SYS_msync, address, size, flags);
  if ((uintptr_t)address % PAGE != 0 || ((flags & MS_SYNC) && (flags & MS_ASYNC))) {
    errno = EINVAL;
    return -1;
  }
  /* Linux ignores MS_ASYNC. */
  return flags & MS_SYNC ? sync_pages(address, size) : 0;
}

/* Nothing that a check writes has to reach a disk, so other files are not synced at all. */
INTERPOSED int fsync(int fd) {
  if (!witcher_active) return (int)syscall(SYS_fsync, fd);
  if (!witcher_tracing || !witcher_is_pool_file(fd)) return 0;
  for (int i = 0; i < witcher_mapping_count; i++)
    for (uint64_t done = 0; done < witcher_mappings[i].size; done += 1U << 30)
      flush((const char *)witcher_mappings[i].address + done, 1U << 30);
  drain();
  return 0;
}

INTERPOSED int fdatasync(int fd) {
  return witcher_active ? fsync(fd) : (int)syscall(SYS_fdatasync, fd);
}
