/* Tells whether untraced code may flush or fence out of sight. Its caller's stores would then look unpersisted when
 * they are not, which would be a false report. */
#include <link.h>
#include <string.h>

#include "runtime.h"

enum { MAX_SEGMENTS = 256 };

extern const char __start_witcher_text[], __stop_witcher_text[];

static struct segment {
  uintptr_t start;
  uintptr_t size;
  bool may_flush;
} segments[MAX_SEGMENTS];
static int segment_count;

/* System libraries do not flush, and PMDK's reach libpmem through the functions that persist.c replaces. */
static bool is_understood(const char *path) {
  static const char *const names[] = {"libc.so",  "libm.so",   "libstdc++.so", "libc++",     "libgcc_s.so", "ld-linux",
                                      "libdl.so", "librt.so",  "libpthread",   "linux-vdso", "libpmem",     "libunwind",
                                      "libtbb",   "libatomic", "libjemalloc",  "libtcmalloc"};
  const char *slash = strrchr(path, '/');
  const char *name = slash ? slash + 1 : path;
  for (size_t i = 0; i < sizeof names / sizeof *names; i++)
    if (strncmp(name, names[i], strlen(names[i])) == 0) return true;
  return false;
}

/* 0F AE /6 and /7 are clwb, clflush, clflushopt, mfence and sfence. Data that looks like them errs on the safe side. */
static bool holds_flush(const uint8_t *code, size_t size) {
  for (size_t i = 0; i + 2 < size; i++)
    if (code[i] == 0x0f && code[i + 1] == 0xae && (code[i + 2] >> 3 & 7) >= 6) return true;
  return false;
}

static int add_segment_holding(struct dl_phdr_info *object, size_t size, void *function) {
  (void)size;
  for (int i = 0; i < object->dlpi_phnum; i++) {
    const ElfW(Phdr) *header = &object->dlpi_phdr[i];
    uintptr_t start = object->dlpi_addr + header->p_vaddr;
    if (header->p_type != PT_LOAD || (uintptr_t)function - start >= header->p_memsz) continue;
    bool may_flush = !is_understood(object->dlpi_name) && holds_flush((const uint8_t *)start, header->p_memsz);
    segments[segment_count++] = (struct segment){start, header->p_memsz, may_flush};
    return 1;
  }
  return 0;
}

bool witcher_may_flush_unseen(const void *function) {
  if (function == OPAQUE_FUNCTION || function == INTERNAL_FUNCTION) return function == OPAQUE_FUNCTION;
  if ((const char *)function >= __start_witcher_text && (const char *)function < __stop_witcher_text) return false;
  for (int i = 0; i < segment_count; i++)
    if ((uintptr_t)function - segments[i].start < segments[i].size) return segments[i].may_flush;
  if (segment_count == MAX_SEGMENTS || !dl_iterate_phdr(add_segment_holding, (void *)function)) return true;
  return segments[segment_count - 1].may_flush;
}
