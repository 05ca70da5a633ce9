/* malloc, new and their kin, for a heap in the pool.
 *
 * What the C and C++ libraries allocate for themselves stays volatile: stream buffers, exceptions, locales. But
 * std::string's characters are the program's data, though libstdc++ allocates them, and any module may free any block.
 */
#include <errno.h>
#include <malloc.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "heap.h"

static struct {
  __typeof__(malloc) *malloc;
  __typeof__(memalign) *memalign;
  __typeof__(realloc) *realloc;
  __typeof__(free) *free;
  __typeof__(malloc_usable_size) *usable_size;
} real;

/* A thread that the program starts itself may not write to the pool. */
static void *on_memalign(size_t alignment, size_t size) {
  if (alignment & (alignment - 1)) {
    errno = EINVAL;
    return NULL;
  }
  return witcher_on_main_thread ? witcher_allocate(size, alignment, false) : real.memalign(alignment, size);
}

static void *on_malloc(size_t size) {
  return on_memalign(_Alignof(max_align_t), size);
}

static size_t product(size_t count, size_t size) {
  size_t total = 0;
  return __builtin_mul_overflow(count, size, &total) ? SIZE_MAX : total;
}

static void *on_calloc(size_t count, size_t size) {
  if (witcher_on_main_thread) return witcher_allocate(product(count, size), _Alignof(max_align_t), true);
  void *block = on_malloc(product(count, size));
  return block ? memset(block, 0, count * size) : NULL;
}

static int on_posix_memalign(void **result, size_t alignment, size_t size) {
  if (alignment < sizeof(void *) || (alignment & (alignment - 1))) return EINVAL;
  void *block = on_memalign(alignment, size);
  if (!block) return ENOMEM;
  /* `result` may be in the pool, and then this is the program's own store. */
  witcher_trace_store(0, result, sizeof *result);
  *result = block;
  return 0;
}

static void *on_valloc(size_t size) {
  return on_memalign(PAGE, size);
}

static void *on_pvalloc(size_t size) {
  return on_memalign(PAGE, size > SIZE_MAX - PAGE ? size : round_up(size, PAGE));
}

static void on_free(void *block) {
  if (!witcher_is_in_heap(block)) real.free(block);
}

static size_t on_usable_size(void *block) {
  return witcher_is_in_heap(block) ? witcher_block_size(block) : real.usable_size(block);
}

static void *on_realloc(void *old, size_t size) {
  if (!old) return on_malloc(size);
  if (size == 0) {
    on_free(old);
    return NULL;
  }
  size_t old_size = on_usable_size(old);
  /* As glibc does with a pointer that it never handed out. */
  if (old_size == 0) abort();
  if (size <= old_size && witcher_is_in_heap(old)) return old;
  void *block = on_malloc(size);
  if (!block) return NULL;
  /* What is copied from beyond the old block's end is as good as any other contents. */
  size_t kept = size < old_size || witcher_is_unlisted(old) ? size : old_size;
  if (witcher_is_in_heap(block))
    witcher_fill_block(block, old, kept);
  else
    memcpy(block, old, kept);
  on_free(old);
  return block;
}

static void *on_reallocarray(void *old, size_t count, size_t size) {
  return on_realloc(old, product(count, size));
}

/* getline grows a buffer that the program gave it. */
static void *on_library_realloc(void *old, size_t size) {
  return witcher_is_in_heap(old) ? on_realloc(old, size) : real.realloc(old, size);
}

/* The characters are the program's data, which it must persist as it must after strcpy. */
static char *on_strndup(const char *string, size_t limit) {
  size_t length = strnlen(string, limit);
  char *copy = on_malloc(length + 1);
  if (!copy) return NULL;
  witcher_trace_load(0, string, length);
  witcher_trace_store(0, copy, length + 1);
  copy[length] = '\0';
  return memcpy(copy, string, length);
}

static char *on_strdup(const char *string) {
  return on_strndup(string, SIZE_MAX);
}

static int on_vasprintf(char **result, const char *format, va_list arguments) {
  va_list again;
  va_copy(again, arguments);
  int length = vsnprintf(NULL, 0, format, again);
  va_end(again);
  char *text = length < 0 ? NULL : on_malloc(length + 1UL);
  if (!text) return -1;
  witcher_trace_store(0, text, length + 1UL);
  vsnprintf(text, length + 1UL, format, arguments);
  witcher_trace_store(0, result, sizeof *result);
  *result = text;
  return length;
}

static int on_asprintf(char **result, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  int length = on_vasprintf(result, format, arguments);
  va_end(arguments);
  return length;
}

static void *or_throw(void *block) {
  if (block) return block;
  void (*throw_bad_alloc)(void) = witcher_find_symbol("_ZSt17__throw_bad_allocv");
  if (throw_bad_alloc) throw_bad_alloc();
  abort();
}

static void *on_new(size_t size) {
  return or_throw(on_malloc(size));
}

static void *on_aligned_new_nothrow(size_t size, size_t alignment) {
  return on_memalign(alignment, size);
}

static void *on_aligned_new(size_t size, size_t alignment) {
  return or_throw(on_memalign(alignment, size));
}

/* libstdc++ makes arrays only for its streams. */
static void *on_library_new_array(size_t size) {
  return or_throw(real.malloc(size));
}

static bool starts_with(const char *text, const char *start) {
  return strncmp(text, start, strlen(start)) == 0;
}

static bool is_cpp_library(const char *module) {
  return starts_with(module, "libstdc++.") || starts_with(module, "libc++.");
}

static bool is_system_library(const char *module) {
  static const char *const names[] = {"libc.",      "libc-",    "ld-",      "libm.",     "libdl.",
                                      "libpthread", "librt.",   "libgcc_s", "libc++abi", "libunwind",
                                      "libpmem",    "libndctl", "libdaxctl"};
  for (size_t i = 0; i < sizeof names / sizeof *names; i++)
    if (starts_with(module, names[i])) return true;
  return is_cpp_library(module);
}

static bool is_program(const char *module) {
  return !is_system_library(module);
}

/* The arguments that follow a size or a pointer, such as std::nothrow, make no difference. */
#define NEW(suffix, replacement)                                                                                       \
  {"_Znw" suffix, replacement}, {                                                                                      \
    "_Zna" suffix, replacement                                                                                         \
  }
#define DELETE(suffix)                                                                                                 \
  {"_ZdlPv" suffix, on_free}, {                                                                                        \
    "_ZdaPv" suffix, on_free                                                                                           \
  }

static const struct redirection in_program[] = {
    {"malloc", on_malloc},
    {"calloc", on_calloc},
    {"realloc", on_realloc},
    {"reallocarray", on_reallocarray},
    {"posix_memalign", on_posix_memalign},
    {"aligned_alloc", on_memalign},
    {"memalign", on_memalign},
    {"valloc", on_valloc},
    {"pvalloc", on_pvalloc},
    {"strdup", on_strdup},
    {"strndup", on_strndup},
    {"asprintf", on_asprintf},
    {"vasprintf", on_vasprintf},
    {NULL, NULL},
};

static const struct redirection in_system_libraries[] = {{"realloc", on_library_realloc}, {NULL, NULL}};
static const struct redirection everywhere[] = {
    {"free", on_free}, {"malloc_usable_size", on_usable_size}, {NULL, NULL}};

static const struct redirection operators[] = {
    NEW("m", on_new),
    NEW("mRKSt9nothrow_t", on_malloc),
    NEW("mSt11align_val_t", on_aligned_new),
    NEW("mSt11align_val_tRKSt9nothrow_t", on_aligned_new_nothrow),
    DELETE(""),
    DELETE("m"),
    DELETE("RKSt9nothrow_t"),
    DELETE("St11align_val_t"),
    DELETE("mSt11align_val_t"),
    DELETE("St11align_val_tRKSt9nothrow_t"),
    {NULL, NULL},
};

static const struct redirection reads[] = {{"read", witcher_read}, {NULL, NULL}};
static const struct redirection in_cpp_library[] = {{"_Znam", on_library_new_array}, {NULL, NULL}};

void witcher_take_allocations(void) {
  real = (__typeof__(real)){REAL(malloc), REAL(memalign), REAL(realloc), REAL(free), REAL(malloc_usable_size)};
  if (!real.malloc || witcher_program_defines("malloc")) witcher_refuse("own-malloc", "");
  witcher_redirect(in_program, is_program);
  witcher_redirect(in_system_libraries, is_system_library);
  witcher_redirect(everywhere, NULL);
  /* A command's reads come this way already. */
  if (!witcher_settings.is_command) witcher_redirect(reads, NULL);
  /* The program's own operator new gets its memory from malloc, or from wherever it means to. */
  if (witcher_program_defines("_Znwm")) return;
  witcher_redirect(operators, NULL);
  witcher_redirect(in_cpp_library, is_cpp_library);
}
