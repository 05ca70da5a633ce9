/* Finds where a server's reply ends, and words it as an operation's output. */
#include "server-replies.h"

#include <stdio.h>
#include <string.h>

#include "runtime.h"

enum { MAX_DEPTH = 64, MAX_DIGITS = 10, LONGEST_PRINTED_WHOLE = 4096, PRINTED_OF_LONGER = 32 };

struct reader {
  const char *next, *end;
  reply_printer *print;
  long failure;
};

struct text {
  const char *bytes;
  size_t size;
};

static bool fail(struct reader *reader, long failure) {
  reader->failure = failure;
  return false;
}

static void put_text(const struct reader *reader, struct text text) {
  if (reader->print) reader->print(text.bytes, text.size);
}

static void put(const struct reader *reader, const char *words) {
  if (reader->print) reader->print(words, strlen(words));
}

void witcher_print_quoted(const char *bytes, size_t size, reply_printer *print) {
  static const char special[] = "\"\\\n\r\t";
  static const char letters[] = "\"\\nrt";
  static const char digits[] = "0123456789abcdef";
  print("\"", 1);
  size_t printed = 0;
  for (size_t i = 0; i < size; i++) {
    uint8_t byte = (uint8_t)bytes[i];
    if (byte >= ' ' && byte <= '~' && byte != '"' && byte != '\\') continue;
    print(bytes + printed, i - printed);
    printed = i + 1;
    const char *named = byte ? strchr(special, byte) : NULL;
    if (named)
      print((const char[]){'\\', letters[named - special]}, 2);
    else
      print((const char[]){'\\', 'x', digits[byte >> 4], digits[byte & 15]}, 4);
  }
  print(bytes + printed, size - printed);
  print("\"", 1);
}

/* A long value is compared by its FNV-1a hash, so that it fits an operation's output. */
static void put_value(const struct reader *reader, struct text value) {
  if (!reader->print) return;
  bool is_long = value.size > LONGEST_PRINTED_WHOLE;
  witcher_print_quoted(value.bytes, is_long ? PRINTED_OF_LONGER : value.size, reader->print);
  if (!is_long) return;
  uint64_t hash = 0xcbf29ce484222325ULL;
  for (size_t i = 0; i < value.size; i++) hash = (hash ^ (uint8_t)value.bytes[i]) * 0x100000001b3ULL;
  char summary[64];
  snprintf(summary, sizeof summary, "... (%zu bytes, hash %016lx)", value.size, hash);
  put(reader, summary);
}

static bool take_line(struct reader *reader, struct text *line) {
  const char *end = memchr(reader->next, '\n', (size_t)(reader->end - reader->next));
  if (!end) return fail(reader, REPLY_INCOMPLETE);
  if (end == reader->next || end[-1] != '\r') return fail(reader, REPLY_MALFORMED);
  *line = (struct text){reader->next, (size_t)(end - 1 - reader->next)};
  reader->next = end + 1;
  return true;
}

static bool take_count(struct reader *reader, struct text digits, size_t *count) {
  *count = 0;
  for (size_t i = 0; i < digits.size; i++) {
    if (digits.bytes[i] < '0' || digits.bytes[i] > '9') return fail(reader, REPLY_MALFORMED);
    *count = *count * 10 + (size_t)(digits.bytes[i] - '0');
  }
  return (digits.size > 0 && digits.size <= MAX_DIGITS) || fail(reader, REPLY_MALFORMED);
}

/* As many bytes as `digits` says, and the end of a line. */
static bool take_value(struct reader *reader, struct text digits) {
  size_t size = 0;
  if (!take_count(reader, digits, &size)) return false;
  if ((size_t)(reader->end - reader->next) < size + 2) return fail(reader, REPLY_INCOMPLETE);
  if (memcmp(reader->next + size, "\r\n", 2) != 0) return fail(reader, REPLY_MALFORMED);
  put_value(reader, (struct text){reader->next, size});
  reader->next += size + 2;
  return true;
}

static bool starts_with(struct text text, const char *start) {
  return text.size >= strlen(start) && memcmp(text.bytes, start, strlen(start)) == 0;
}

static bool take_redis(struct reader *reader, int depth);

static bool take_aggregate(struct reader *reader, struct text digits, bool of_pairs, int depth) {
  size_t count = 0;
  if (!take_count(reader, digits, &count)) return false;
  put(reader, of_pairs ? "{" : "[");
  for (size_t i = 0; i < count << of_pairs; i++) {
    if (i > 0) put(reader, of_pairs && i % 2 ? ": " : ", ");
    if (!take_redis(reader, depth + 1)) return false;
  }
  put(reader, of_pairs ? "}" : "]");
  return true;
}

/* The words are redis-cli's. */
static bool take_redis(struct reader *reader, int depth) {
  static const char types[] = "+-:,(#_$=!*~>%|";
  static const char *const labels[] = {"", "(error) ", "(integer) ", "(double) ", "(big number) ", "(boolean) "};
  if (reader->next == reader->end) return fail(reader, REPLY_INCOMPLETE);
  char type = *reader->next++;
  const char *known = type ? strchr(types, type) : NULL;
  if (!known || depth > MAX_DEPTH) return fail(reader, REPLY_MALFORMED);
  struct text line;
  if (!take_line(reader, &line)) return false;
  if ((size_t)(known - types) < sizeof labels / sizeof *labels) {
    put(reader, labels[known - types]);
    put_text(reader, line);
    return true;
  }
  if (type == '_' || ((type == '$' || type == '*') && line.size == 2 && starts_with(line, "-1"))) {
    put(reader, type == '*' ? "(nil array)" : "(nil)");
    return true;
  }
  if (type == '!') put(reader, "(error) ");
  if (strchr("$=!", type)) return take_value(reader, line);
  if (!take_aggregate(reader, line, type == '%' || type == '|', depth)) return false;
  if (type != '|') return true;
  /* Attributes come before the reply that they describe. */
  put(reader, " ");
  return take_redis(reader, depth + 1);
}

long witcher_read_redis_reply(const char *bytes, size_t size, reply_printer *print) {
  struct reader reader = {bytes, bytes + size, print, 0};
  return take_redis(&reader, 0) ? reader.next - bytes : reader.failure;
}

/* `index` counts from 0. Empty if the line has fewer words. */
static struct text word_of(struct text line, int index) {
  const char *end = line.bytes + line.size;
  for (const char *start = line.bytes;; index--) {
    const char *space = memchr(start, ' ', (size_t)(end - start));
    if (index == 0) return (struct text){start, (size_t)((space ? space : end) - start)};
    start = space ? space + 1 : end;
  }
}

/* Values and statistics come any number at a time, until a line of another kind: END, or an error. */
static bool take_memcached(struct reader *reader) {
  for (struct text line; take_line(reader, &line); put(reader, " ")) {
    put_text(reader, line);
    bool is_value = starts_with(line, "VALUE ");
    if (is_value || starts_with(line, "VA ")) {
      put(reader, " ");
      if (!take_value(reader, word_of(line, is_value ? 3 : 1))) return false;
    }
    if (!is_value && !starts_with(line, "STAT ") && !starts_with(line, "ITEM ") && !starts_with(line, "PREFIX "))
      return true;
  }
  return false;
}

long witcher_read_memcached_reply(const char *bytes, size_t size, reply_printer *print) {
  struct reader reader = {bytes, bytes + size, print, 0};
  return take_memcached(&reader) ? reader.next - bytes : reader.failure;
}
