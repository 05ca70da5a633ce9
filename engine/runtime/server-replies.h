/* The replies of the Redis protocol (RESP2 and RESP3) and of Memcached's text protocol. */
#ifndef WITCHER_SERVER_REPLIES_H
#define WITCHER_SERVER_REPLIES_H

#include <stddef.h>

enum { REPLY_INCOMPLETE = 0, REPLY_MALFORMED = -1 };

typedef void reply_printer(const void *text, size_t size);

/* The length of the reply with which `bytes` starts, or one of the above. With `print`, also words it on one line. */
typedef long reply_reader(const char *bytes, size_t size, reply_printer *print);

reply_reader witcher_read_redis_reply, witcher_read_memcached_reply;

/* In double quotes, with escapes for all but printable ASCII. */
void witcher_print_quoted(const char *bytes, size_t size, reply_printer *print);

#endif
