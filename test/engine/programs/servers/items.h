/* What the two servers share: items that hold clock values, a sweep for background threads, and the listening socket.
 */
#include <netinet/in.h>
#include <pthread.h>
#include <sys/socket.h>
#include <time.h>

#include "fixture.h"

struct item {
  NEW_LINE uint64_t is_valid;
  NEW_LINE uint64_t size;
  char value[56];
  NEW_LINE uint64_t stored_at, swept_at;
};

static struct pool {
  struct item items[KEYS];
  NEW_LINE uint64_t ticks;
} * pool;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static struct item *item_of(const char *key) {
  return &pool->items[strtoull(key, NULL, 10) % KEYS];
}

/* No reply shows these times, so they need no flush. */
static void sweep(void) {
  for (int i = 0; i < KEYS; i++)
    if (pool->items[i].is_valid) pool->items[i].swept_at = clock();
}

/* It asks for every address, as most servers do. */
static int listen_on(const char *port, int type) {
  struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(atoi(port))};
  int fd = socket(AF_INET, SOCK_STREAM | type, 0);
  require(fd >= 0 && bind(fd, (struct sockaddr *)&address, sizeof address) == 0 && listen(fd, 8) == 0, "listen");
  return fd;
}
