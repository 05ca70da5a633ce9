/* libc's memory and string functions, with their loads and stores traced. The instrumenter redirects calls here;
 * engine/instrument/callees.ts lists the names. */
#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "runtime.h"

/* The size is worked out only in a traced run. */
#define READS(address, size) (witcher_tracing ? witcher_trace_load(0, address, size) : (void)0)
#define WRITES(address, size) (witcher_tracing ? witcher_trace_store(0, address, size) : (void)0)

static size_t string_size(const char *string, size_t limit) {
  size_t length = strnlen(string, limit);
  return length < limit ? length + 1 : limit;
}

EXPORT void *__witcher_memmove(void *to, const void *from, size_t size) {
  READS(from, size);
  WRITES(to, size);
  return memmove(to, from, size);
}

EXPORT void *__witcher_memcpy(void *to, const void *from, size_t size) {
  return __witcher_memmove(to, from, size);
}

EXPORT void *__witcher_memset(void *to, int byte, size_t size) {
  WRITES(to, size);
  return memset(to, byte, size);
}

EXPORT int __witcher_memcmp(const void *left, const void *right, size_t size) {
  READS(left, size);
  READS(right, size);
  return memcmp(left, right, size);
}

EXPORT int __witcher_bcmp(const void *left, const void *right, size_t size) {
  return __witcher_memcmp(left, right, size);
}

EXPORT void *__witcher_memchr(const void *bytes, int byte, size_t size) {
  char *found = memchr(bytes, byte, size);
  READS(bytes, found ? (size_t)(found - (const char *)bytes) + 1 : size);
  return found;
}

EXPORT size_t __witcher_strlen(const char *string) {
  READS(string, strlen(string) + 1);
  return strlen(string);
}

EXPORT size_t __witcher_strnlen(const char *string, size_t limit) {
  READS(string, string_size(string, limit));
  return strnlen(string, limit);
}

EXPORT char *__witcher_strchr(const char *string, int character) {
  READS(string, strlen(string) + 1);
  return strchr(string, character);
}

EXPORT char *__witcher_strdup(const char *string) {
  READS(string, strlen(string) + 1);
  return strdup(string);
}

/* A comparison stops at the first difference, and the string need not be terminated beyond it. */
static void trace_comparison(const char *left, const char *right, size_t limit, bool fold_case) {
  size_t size = 0;
  while (size < limit) {
    int a = (unsigned char)left[size];
    int b = (unsigned char)right[size++];
    if (a == 0 || (fold_case ? tolower(a) != tolower(b) : a != b)) break;
  }
  READS(left, size);
  READS(right, size);
}

EXPORT int __witcher_strcmp(const char *left, const char *right) {
  if (witcher_tracing) trace_comparison(left, right, SIZE_MAX, false);
  return strcmp(left, right);
}

EXPORT int __witcher_strncmp(const char *left, const char *right, size_t limit) {
  if (witcher_tracing) trace_comparison(left, right, limit, false);
  return strncmp(left, right, limit);
}

EXPORT int __witcher_strcasecmp(const char *left, const char *right) {
  if (witcher_tracing) trace_comparison(left, right, SIZE_MAX, true);
  return strcasecmp(left, right);
}

EXPORT char *__witcher_strcpy(char *to, const char *from) {
  return __witcher_memmove(to, from, strlen(from) + 1);
}

EXPORT char *__witcher_stpcpy(char *to, const char *from) {
  size_t length = strlen(from);
  return (char *)__witcher_memmove(to, from, length + 1) + length;
}

EXPORT char *__witcher_strncpy(char *to, const char *from, size_t size) {
  READS(from, string_size(from, size));
  WRITES(to, size);
  return strncpy(to, from, size);
}

EXPORT char *__witcher_strcat(char *to, const char *from) {
  __witcher_strcpy(to + __witcher_strlen(to), from);
  return to;
}

EXPORT char *__witcher_strncat(char *to, const char *from, size_t limit) {
  char *end = to + __witcher_strlen(to);
  size_t length = __witcher_strnlen(from, limit);
  WRITES(end, length + 1);
  memmove(end, from, length);
  end[length] = '\0';
  return to;
}

EXPORT int __witcher_vsnprintf(char *to, size_t limit, const char *format, va_list arguments) {
  if (witcher_tracing && limit > 0) {
    va_list again;
    va_copy(again, arguments);
    int length = vsnprintf(NULL, 0, format, again);
    va_end(again);
    if (length >= 0) WRITES(to, (size_t)length < limit ? (size_t)length + 1 : limit);
  }
  return vsnprintf(to, limit, format, arguments);
}

EXPORT int __witcher_snprintf(char *to, size_t limit, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  int length = __witcher_vsnprintf(to, limit, format, arguments);
  va_end(arguments);
  return length;
}

EXPORT int __witcher_sprintf(char *to, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  int length = __witcher_vsnprintf(to, INT32_MAX, format, arguments);
  va_end(arguments);
  return length;
}

/* The kernel cannot write to a watched page. What it wrote is found by comparison. */
static void *opened_for_kernel(void *buffer, size_t size) {
  if (witcher_is_traced(buffer)) witcher_expect_write(buffer, size);
  return buffer;
}

EXPORT ssize_t __witcher_read(int fd, void *to, size_t size) {
  return read(fd, opened_for_kernel(to, size), size);
}

EXPORT ssize_t __witcher_pread(int fd, void *to, size_t size, off_t offset) {
  return pread(fd, opened_for_kernel(to, size), size, offset);
}

/* What pread is called with -D_FILE_OFFSET_BITS=64. */
EXPORT ssize_t __witcher_pread64(int fd, void *to, size_t size, off_t offset) {
  return __witcher_pread(fd, to, size, offset);
}

EXPORT size_t __witcher_fread(void *to, size_t size, size_t count, FILE *file) {
  return fread(opened_for_kernel(to, size * count), size, count, file);
}
