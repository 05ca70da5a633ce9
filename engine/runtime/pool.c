/* NVM is every shared mapping of the pool file, whoever maps it. This file notices them and fixes their addresses. */
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "heap.h"

enum { MAX_MAPPINGS = 256 };
#define MAX_POOL_SIZE (64ULL << 30)

struct mapping witcher_mappings[MAX_MAPPINGS];
int witcher_mapping_count;
const char *witcher_pool_path;
bool witcher_pool_was_mapped;

bool witcher_is_pool_file(int fd) {
  struct stat opened;
  struct stat pool;
  return fd >= 0 && witcher_pool_path && fstat(fd, &opened) == 0 && stat(witcher_pool_path, &pool) == 0 &&
         opened.st_dev == pool.st_dev && opened.st_ino == pool.st_ino;
}

static void add_mapping(struct mapping mapping) {
  if (witcher_mapping_count == MAX_MAPPINGS)
    witcher_stop(STATE_UNSUPPORTED, "the pool is mapped in more than 256 parts");
  witcher_mappings[witcher_mapping_count++] = mapping;
}

/* Called before the range is unmapped, while its last changes can still be read. */
static void forget_range(uintptr_t start, size_t size) {
  uintptr_t end = start + round_up(size, PAGE);
  for (int i = witcher_mapping_count - 1; i >= 0; i--) {
    struct mapping old = witcher_mappings[i];
    uintptr_t old_end = old.address + old.size;
    if (end <= old.address || old_end <= start) continue;
    if (witcher_is_traced(NULL)) {
      witcher_catch_up();
      witcher_rewatch(0);
    }
    witcher_mappings[i] = witcher_mappings[--witcher_mapping_count];
    if (old.address < start)
      add_mapping((struct mapping){old.address, start - old.address, old.offset, old.protection});
    if (end < old_end)
      add_mapping((struct mapping){end, old_end - end, old.offset + (end - old.address), old.protection});
  }
}

static void note_mapping(void *address, size_t size, uint64_t offset, int protection) {
  witcher_pool_was_mapped = true;
  add_mapping((struct mapping){(uintptr_t)address, round_up(size, PAGE), offset, protection});
  if (witcher_tracing) witcher_watch_mapping(&witcher_mappings[witcher_mapping_count - 1]);
  if (witcher_replaying) witcher_guard_mapping(&witcher_mappings[witcher_mapping_count - 1]);
}

static void *free_pool_address(uint64_t offset, size_t size) {
  for (uintptr_t start = POOL_BASE + offset;; start += MAX_POOL_SIZE) {
    bool taken = false;
    for (int i = 0; i < witcher_mapping_count; i++)
      taken |=
          start < witcher_mappings[i].address + witcher_mappings[i].size && witcher_mappings[i].address < start + size;
    if (!taken) return (void *)start;
  }
}

INTERPOSED void *mmap(void *address, size_t size, int protection, int flags, int fd, off_t offset) {
  if (flags & MAP_FIXED) forget_range((uintptr_t)address, size);
  if (!(flags & MAP_ANONYMOUS)) witcher_note_mapped_file(fd);
  if ((flags & MAP_ANONYMOUS) || !(flags & MAP_SHARED) || !witcher_is_pool_file(fd))
    return witcher_map(address, size, protection, flags, fd, (uint64_t)offset);

  if (witcher_has_heap()) witcher_refuse("maps-heap", "");
  /* The file stands in for NVM, so MAP_SYNC is granted whatever the file system thinks of it. */
  flags = (flags & ~(MAP_SHARED_VALIDATE | MAP_SYNC | MAP_POPULATE)) | MAP_SHARED;
  if (!address) address = free_pool_address((uint64_t)offset, size);
  void *mapped = witcher_map(address, size, protection, flags, fd, (uint64_t)offset);
  if (mapped != MAP_FAILED) note_mapping(mapped, size, (uint64_t)offset, protection);
  return mapped;
}

INTERPOSED void *mmap64(void *address, size_t size, int protection, int flags, int fd, off64_t offset) {
  return mmap(address, size, protection, flags, fd, offset);
}

INTERPOSED int munmap(void *address, size_t size) {
  forget_range((uintptr_t)address, size);
  return (int)syscall(SYS_munmap, address, size);
}

INTERPOSED void *mremap(void *address, size_t size, size_t new_size, int flags, ...) {
  va_list arguments;
  va_start(arguments, flags);
  void *wanted = flags & MREMAP_FIXED ? va_arg(arguments, void *) : NULL;
  va_end(arguments);
  const struct mapping *found = mapping_of(address);
  if (!found) return (void *)syscall(SYS_mremap, address, size, new_size, flags, wanted);

  struct mapping old = *found;
  forget_range((uintptr_t)address, size);
  void *moved = (void *)syscall(SYS_mremap, address, size, new_size, flags, wanted);
  int cause = errno;
  bool failed = moved == MAP_FAILED;
  note_mapping(failed ? address : moved, failed ? size : new_size, old.offset + ((uintptr_t)address - old.address),
               old.protection);
  errno = cause;
  return moved;
}

/* The pool stays sparse: a large, mostly untouched one then costs no more than a small one. */
INTERPOSED int posix_fallocate(int fd, off_t offset, off_t size) {
  PASS_ON_IF_INERT(posix_fallocate, fd, offset, size);
  struct stat status;
  if (offset < 0 || size <= 0) return EINVAL;
  if (!witcher_is_pool_file(fd) && syscall(SYS_fallocate, fd, 0, offset, size) == 0) return 0;
  if (fstat(fd, &status) != 0 || (status.st_size < offset + size && ftruncate(fd, offset + size) != 0)) return errno;
  return 0;
}

INTERPOSED int posix_fallocate64(int fd, off64_t offset, off64_t size) {
  return posix_fallocate(fd, offset, size);
}
