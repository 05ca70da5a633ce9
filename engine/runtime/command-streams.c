/* Leads a command's reads and writes to command-files.c, and empties its buffers between operations.
 *
 * libc's own calls of read and write cannot be replaced, so stdio is met in its table of stream functions. That covers
 * every stream, however it was opened or reopened. libstdc++ calls read and write as any program does. */
#include <ctype.h>
#include <dlfcn.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

#include "command.h"

/* Places in glibc's struct _IO_jump_t and in std::streambuf's virtual table. Both are fixed by their ABIs. */
enum { STDIO_READ = 14, STDIO_WRITE = 15, STDIO_STAT = 18 };
enum { VTABLE_HEADER = 2, STREAMBUF_SYNC = 6, STREAMBUF_XSPUTN = 12, STREAMBUF_OVERFLOW = 13 };
enum { MAX_FILEBUFS = 16 };

static bool is_captured(int fd) {
  return witcher_on_main_thread && witcher_is_output(fd);
}

static bool is_served(int fd) {
  return witcher_is_input(fd) && witcher_serves_thread();
}

/* With `begin` the input decides nothing, and a program may count on one read to give it the whole file. */
static ssize_t on_read(int fd, void *to, size_t size) {
  if (is_served(fd)) return witcher_read_input(fd, to, size, !witcher_settings.has_begin);
  return witcher_read(fd, to, size);
}

static ssize_t on_write(int fd, const void *bytes, size_t size) {
  if (!is_captured(fd)) return syscall(SYS_write, fd, bytes, size);
  witcher_add_output(bytes, size);
  return (ssize_t)size;
}

static ssize_t on_writev(int fd, const struct iovec *parts, int count) {
  if (!is_captured(fd)) return syscall(SYS_writev, fd, parts, count);
  size_t size = 0;
  for (int i = 0; i < count; size += parts[i++].iov_len) witcher_add_output(parts[i].iov_base, parts[i].iov_len);
  return (ssize_t)size;
}

static ssize_t (*stdio_read)(FILE *, void *, ssize_t);
static ssize_t (*stdio_write)(FILE *, const void *, ssize_t);
static int (*stdio_stat)(FILE *, void *);
static FILE **all_streams;

/* A format such as "%d\n" looks into the next line before the program has acted on this one. So a call of scanf that
 * has met a word finds the input ending with that line. */
static __thread __attribute__((tls_model("initial-exec"))) struct { bool under_way, has_word, was_cut_short; } scan;

static ssize_t on_stdio_read(FILE *stream, void *to, ssize_t size) {
  if (!is_served(stream->_fileno)) {
    if (witcher_is_traced(NULL)) witcher_expect_write(to, (uint64_t)size);
    return stdio_read(stream, to, size);
  }
  if (scan.under_way && scan.has_word && !witcher_is_within_line(stream->_fileno)) {
    scan.was_cut_short = true;
    return 0;
  }
  scan.has_word = scan.under_way;
  return witcher_read_input(stream->_fileno, to, (size_t)size, true);
}

static ssize_t on_stdio_write(FILE *stream, const void *bytes, ssize_t size) {
  if (!is_captured(stream->_fileno)) return stdio_write(stream, bytes, size);
  witcher_add_output(bytes, (size_t)size);
  return size;
}

/* stdio asks only in order to size its buffer, and a replayer must not see the input's size. */
static int on_stdio_stat(FILE *stream, void *status) {
  bool is_for_buffer = !stream->_IO_buf_base;
  return is_for_buffer && witcher_replaying && witcher_is_input(stream->_fileno) ? -1 : stdio_stat(stream, status);
}

static int scan_line(__typeof__(vfscanf) *real, FILE *stream, const char *format, va_list arguments) {
  scan.under_way = true;
  for (const char *next = stream->_IO_read_ptr; next < stream->_IO_read_end; next++)
    scan.has_word |= !isspace((unsigned char)*next);
  int count = real(stream, format, arguments);
  /* With `begin`, a program may be reading all its operations until feof. */
  if (scan.was_cut_short && !(witcher_settings.has_begin && witcher_is_at_end(stream->_fileno))) clearerr(stream);
  scan.under_way = scan.has_word = scan.was_cut_short = false;
  return count;
}

/* glibc has one family of these for each version of C. */
#define SCANF_FAMILY(prefix)                                                                                           \
  static int on_##prefix##vfscanf(FILE *stream, const char *format, va_list arguments) {                               \
    static void *real;                                                                                                 \
    return scan_line(witcher_replaced(#prefix "vfscanf", &real), stream, format, arguments);                           \
  }                                                                                                                    \
  static int on_##prefix##fscanf(FILE *stream, const char *format, ...) {                                              \
    va_list arguments;                                                                                                 \
    va_start(arguments, format);                                                                                       \
    int count = on_##prefix##vfscanf(stream, format, arguments);                                                       \
    va_end(arguments);                                                                                                 \
    return count;                                                                                                      \
  }                                                                                                                    \
  static int on_##prefix##scanf(const char *format, ...) {                                                             \
    va_list arguments;                                                                                                 \
    va_start(arguments, format);                                                                                       \
    int count = on_##prefix##vfscanf(stdin, format, arguments);                                                        \
    va_end(arguments);                                                                                                 \
    return count;                                                                                                      \
  }
#define SCANF_REDIRECTIONS(prefix)                                                                                     \
  {#prefix "scanf", on_##prefix##scanf}, {#prefix "fscanf", on_##prefix##fscanf}, {                                    \
#prefix "vfscanf", on_##prefix##vfscanf                                                                            \
  }

SCANF_FAMILY()
SCANF_FAMILY(__isoc99_)
SCANF_FAMILY(__isoc23_)

/* An std::ofstream is found when it is written to. Its memory may since have been reused, which its table shows. */
static void **filebuf_table;
static void *filebufs[MAX_FILEBUFS];
static long (*filebuf_xsputn)(void *, const char *, long);
static int (*filebuf_overflow)(void *, int);

static bool is_filebuf(void *object) {
  return object && *(void ***)object == filebuf_table;
}

static void note_filebuf(void *object) {
  int vacant = -1;
  for (int i = 0; i < MAX_FILEBUFS; i++) {
    if (filebufs[i] == object) return;
    if (vacant < 0 && !is_filebuf(filebufs[i])) vacant = i;
  }
  if (vacant >= 0 && witcher_on_main_thread) filebufs[vacant] = object;
}

static long on_xsputn(void *object, const char *bytes, long size) {
  note_filebuf(object);
  return filebuf_xsputn(object, bytes, size);
}

static int on_overflow(void *object, int character) {
  note_filebuf(object);
  return filebuf_overflow(object, character);
}

/* Weak, since a C program has none of them. */
extern void *cpp_filebuf_vtable[] __asm__("_ZTVSt13basic_filebufIcSt11char_traitsIcEE") __attribute__((weak));
extern void *cpp_cout __asm__("_ZSt4cout") __attribute__((weak));
void cpp_flush(void *stream) __asm__("_ZNSo5flushEv") __attribute__((weak));

void witcher_flush_streams(void) {
  if (cpp_flush && &cpp_cout && cpp_cout) cpp_flush(&cpp_cout);
  for (int i = 0; i < MAX_FILEBUFS; i++)
    if (is_filebuf(filebufs[i])) ((int (*)(void *))filebuf_table[STREAMBUF_SYNC])(filebufs[i]);
  for (FILE *stream = *all_streams; stream; stream = stream->_chain) {
    bool may_hold_output = stream->_mode > 0 || stream->_IO_write_ptr > stream->_IO_write_base;
    if (may_hold_output && witcher_is_output(stream->_fileno)) fflush(stream);
  }
  witcher_drain_output_file();
}

static void take_stdio_table(const char *name) {
  void **table = witcher_find_symbol(name);
  if (!table || table[STDIO_READ] != witcher_find_symbol("_IO_file_read")) witcher_refuse("not-glibc", "");
  stdio_read = witcher_replace_pointer(&table[STDIO_READ], on_stdio_read);
  stdio_write = witcher_replace_pointer(&table[STDIO_WRITE], on_stdio_write);
  stdio_stat = witcher_replace_pointer(&table[STDIO_STAT], on_stdio_stat);
}

void witcher_take_streams(void) {
  static const struct redirection redirections[] = {
      {"read", on_read},    {"write", on_write},           {"writev", on_writev},
      SCANF_REDIRECTIONS(), SCANF_REDIRECTIONS(__isoc99_), SCANF_REDIRECTIONS(__isoc23_),
      {NULL, NULL},
  };
  take_stdio_table("_IO_file_jumps");
  take_stdio_table("_IO_wfile_jumps");
  all_streams = witcher_find_symbol("_IO_list_all");
  witcher_redirect(redirections, NULL);
  if (cpp_filebuf_vtable && witcher_has_placeholder("{output}")) {
    filebuf_table = cpp_filebuf_vtable + VTABLE_HEADER;
    filebuf_xsputn = witcher_replace_pointer(&filebuf_table[STREAMBUF_XSPUTN], on_xsputn);
    filebuf_overflow = witcher_replace_pointer(&filebuf_table[STREAMBUF_OVERFLOW], on_overflow);
  }
}
