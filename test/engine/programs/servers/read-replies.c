/* The runtime's reader of replies, on its own: `read-replies PROTOCOL`. For each size and that many bytes on standard
 * input, it prints what the reader returns, the first length of a prefix that it did not call incomplete, and its
 * words. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "server-replies.h"

static void print(const void *text, size_t size) {
  fwrite(text, 1, size, stdout);
}

int main(int argc, char **argv) {
  reply_reader *read = strcmp(argv[1], "redis") == 0 ? witcher_read_redis_reply : witcher_read_memcached_reply;
  for (uint32_t size; fread(&size, sizeof size, 1, stdin) == 1; putchar('\0')) {
    char *bytes = malloc(size);
    if (size > 0 && fread(bytes, size, 1, stdin) != 1) return 1;
    size_t prefix = 0;
    while (prefix < size && read(bytes, prefix, NULL) == REPLY_INCOMPLETE) prefix++;
    long length = read(bytes, size, NULL);
    printf("%ld %zu ", length, prefix);
    if (length > 0) read(bytes, size, print);
    free(bytes);
  }
}
