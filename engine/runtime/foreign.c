/* Tells whether untraced code may flush or fence out of sight. Its caller's stores would then look unpersisted when
 * they are not, which would be a false report. */
#include <link.h>
#include <string.h>

#include "foreign.h"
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

static struct {
  uintptr_t start;
  uintptr_t size;
} traced_code[MAX_SEGMENTS];
static int traced_count = -1;

/* Traced code names the hooks among its dynamic symbols. */
static bool names_hooks(const struct dl_phdr_info *object, const ElfW(Phdr) * header) {
  static const char hook[] = "__witcher_enter";
  uintptr_t strings = 0;
  size_t size = 0;
  for (const ElfW(Dyn) *entry = (const void *)(object->dlpi_addr + header->p_vaddr); entry->d_tag; entry++) {
    if (entry->d_tag == DT_STRTAB) strings = entry->d_un.d_ptr;
    if (entry->d_tag == DT_STRSZ) size = entry->d_un.d_val;
  }
  /* The loader relocates the entry only where it can write. */
  if (strings < object->dlpi_addr) strings += object->dlpi_addr;
  return strings && memmem((const void *)strings, size, hook, sizeof hook);
}

static int add_if_traced(struct dl_phdr_info *object, size_t size, void *unused) {
  (void)size, (void)unused;
  bool is_traced_library = false;
  for (int i = 0; i < object->dlpi_phnum && *object->dlpi_name; i++)
    if (object->dlpi_phdr[i].p_type == PT_DYNAMIC) is_traced_library = names_hooks(object, &object->dlpi_phdr[i]);
  for (int i = 0; i < object->dlpi_phnum && is_traced_library && traced_count < MAX_SEGMENTS; i++) {
    const ElfW(Phdr) *header = &object->dlpi_phdr[i];
    if (header->p_type != PT_LOAD || !(header->p_flags & PF_X)) continue;
    traced_code[traced_count].start = object->dlpi_addr + header->p_vaddr;
    traced_code[traced_count++].size = header->p_memsz;
  }
  return 0;
}

bool witcher_has_traced_library(void) {
  if (traced_count < 0) {
    traced_count = 0;
    dl_iterate_phdr(add_if_traced, NULL);
  }
  return traced_count > 0;
}

/* Before a replayer's snapshot, so that no replay has to look again. */
__attribute__((constructor)) static void find_traced_libraries(void) {
  witcher_has_traced_library();
}

bool witcher_is_in_traced_library(const void *function) {
  for (int i = 0; witcher_has_traced_library() && i < traced_count; i++)
    if ((uintptr_t)function - traced_code[i].start < traced_code[i].size) return true;
  return false;
}
