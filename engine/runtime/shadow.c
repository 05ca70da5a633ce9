/* Finds the stores of untraced code by comparing the pool with a shadow copy.
 *
 * The pool is kept read-only but for a few open pages, so only those need comparing: a write to any other page faults
 * and opens it. */
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "runtime.h"

enum { MAX_OPEN_PAGES = 1 << 24, PAGES_COMPARED_IN_AN_OPERATION = 96, READ_SIZE = 1 << 16 };
#define SHADOW_SIZE (64ULL << 30)

static char *const shadow = (char *)SHADOW_BASE;
static const char **open_pages;
static int open_count;
static uint8_t *is_open; /* for each page of the file, whether the first mapping of it is in open_pages */
static uint64_t file_size;

static void prepare(void) {
  if (open_pages) return;
  int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED;
  if (witcher_map(shadow, SHADOW_SIZE, PROT_READ | PROT_WRITE, flags, -1, 0) == MAP_FAILED)
    witcher_broken("cannot reserve memory for a copy of the pool");
  open_pages = witcher_reserve(MAX_OPEN_PAGES * sizeof *open_pages);
  is_open = witcher_reserve(SHADOW_SIZE / PAGE);
}

static uint64_t page_offset(const void *page) {
  uint64_t size = PAGE;
  return pool_range(page, &size);
}

static void open_page(const char *page) {
  if (open_count == MAX_OPEN_PAGES || mprotect((void *)page, PAGE, PROT_READ | PROT_WRITE) != 0)
    witcher_broken("cannot watch so many pages of the pool");
  open_pages[open_count++] = page;
  is_open[page_offset(page) / PAGE] = 1;
}

bool witcher_note_write_fault(const void *address) {
  const struct mapping *mapping = mapping_of(address);
  if (!mapping || !(mapping->protection & PROT_WRITE)) return false;
  open_page((const char *)round_down((uintptr_t)address, PAGE));
  return true;
}

/* Saves a fault, and lets the kernel write there: a system call would fail instead of faulting. */
void witcher_expect_write(const void *address, uint64_t size) {
  if (pool_range(address, &size) == NOT_NVM) return;
  for (uintptr_t page = round_down((uintptr_t)address, PAGE); page < (uintptr_t)address + size; page += PAGE)
    if (!is_open[page_offset((const void *)page) / PAGE]) witcher_note_write_fault((const void *)page);
}

/* Closes the open pages if there are more than `keep`. They must have been compared. */
void witcher_rewatch(int keep) {
  if (open_count <= keep) return;
  for (int i = 0; i < open_count; i++) is_open[page_offset(open_pages[i]) / PAGE] = 0;
  open_count = 0;
  for (int i = 0; i < witcher_mapping_count; i++)
    if (witcher_mappings[i].protection & PROT_WRITE)
      mprotect((void *)witcher_mappings[i].address, witcher_mappings[i].size, PROT_READ);
}

void witcher_watch_mapping(const struct mapping *mapping) {
  if (mapping->offset + mapping->size > SHADOW_SIZE)
    witcher_stop(STATE_UNSUPPORTED, "the pool's mapping is larger than 64 GiB");
  prepare();
  witcher_catch_up();
  witcher_find_file_writes();
  if (mapping->protection & PROT_WRITE) mprotect((void *)mapping->address, mapping->size, PROT_READ);
}

void witcher_shadow_store(uint64_t offset, const void *bytes, uint64_t size) {
  memcpy(shadow + offset, bytes, size);
}

/* The size of the string at `offset`, with its terminator. Read from the shadow, where no page is out of bounds. */
uint64_t witcher_shadow_string(uint64_t offset, uint64_t limit) {
  return strnlen(shadow + offset, limit - 1) + 1;
}

/* Emits the changed part of each line of `bytes` that differs from the shadow. */
static bool record_changes(uint32_t type, uint64_t offset, const char *bytes, uint64_t size) {
  char *known = shadow + offset;
  if (memcmp(bytes, known, size) == 0) return false;
  for (uint64_t line = 0; line < size; line += LINE_SIZE) {
    uint64_t start = line;
    uint64_t end = line + LINE_SIZE < size ? line + LINE_SIZE : size;
    if (memcmp(bytes + start, known + start, end - start) == 0) continue;
    while (bytes[start] == known[start]) start++;
    while (bytes[end - 1] == known[end - 1]) end--;
    witcher_emit_range(type, 0, offset + start, end - start);
    witcher_emit_bytes(bytes + start, end - start);
    memcpy(known + start, bytes + start, end - start);
  }
  return true;
}

void witcher_find_library_stores(void) {
  bool changed = false;
  for (int i = 0; i < open_count; i++) {
    uint64_t offset = page_offset(open_pages[i]);
    if (offset >= file_size) witcher_note_file_size();
    if (offset < file_size) changed |= record_changes(EVENT_LIBRARY_STORE, offset, open_pages[i], PAGE);
  }
  if (changed) witcher_emit(EVENT_LIBRARY_END, 0);
  witcher_rewatch(PAGES_COMPARED_IN_AN_OPERATION);
}

void witcher_note_file_size(void) {
  int program_errno = errno;
  struct stat status;
  if (stat(witcher_pool_path, &status) == 0 && (uint64_t)status.st_size != file_size) {
    file_size = (uint64_t)status.st_size;
    if (file_size > SHADOW_SIZE) witcher_stop(STATE_UNSUPPORTED, "the pool is larger than 64 GiB");
    witcher_emit_range(EVENT_FILE_SIZE, 0, file_size, 0);
  }
  errno = program_errno;
}

/* Compares the whole file, skipping its holes, to find what `write` and its kin put there. */
bool witcher_find_file_writes(void) {
  static char block[READ_SIZE];
  int program_errno = errno;
  int fd = open_pages ? open(witcher_pool_path, O_RDONLY) : -1;
  bool changed = false;
  witcher_note_file_size();
  for (off_t at = 0; fd >= 0 && (at = lseek(fd, at, SEEK_DATA)) >= 0;) {
    ssize_t count = pread(fd, block, sizeof block, at);
    if (count <= 0) break;
    changed |= record_changes(EVENT_FILE_WRITE, (uint64_t)at, block, (uint64_t)count);
    at += count;
  }
  if (fd >= 0) close(fd);
  errno = program_errno;
  return changed;
}
