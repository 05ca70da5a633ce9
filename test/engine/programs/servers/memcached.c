/* A server of Memcached's protocol with a blocking thread for each client, one that sweeps on a timed wait, and a clock
 * kept by SIGALRM: `memcached POOL PORT create|recover`. */
#include <errno.h>
#include <signal.h>
#include <sys/select.h>
#include <sys/time.h>

#include "items.h"

static volatile time_t now;
static pthread_cond_t swept = PTHREAD_COND_INITIALIZER;

static void tick(int signal) {
  now = time(NULL);
}

static void *sweep_for_ever(void *unused) {
  static pthread_cond_t never = PTHREAD_COND_INITIALIZER;
  pthread_mutex_lock(&lock);
  for (struct timespec until;; pthread_cond_broadcast(&swept)) {
    clock_gettime(CLOCK_REALTIME, &until);
    until.tv_sec += (until.tv_nsec + 15000000) / 1000000000;
    until.tv_nsec = (until.tv_nsec + 15000000) % 1000000000;
    while (pthread_cond_timedwait(&never, &lock, &until) != ETIMEDOUT) continue;
    sweep();
    /* This completes no flush of another thread's. */
    _mm_sfence();
  }
}

/* Keys are written once. */
static void set(struct item *item, const char *value, size_t size) {
  if (item->is_valid) return;
  item->stored_at = now;
  item->size = size;
  memcpy(item->value, value, size);
  persist(&item->size);
  item->is_valid = 1;
  persist(&item->is_valid);
}

static void delete_item(struct item *item, FILE *out) {
  fputs(item->is_valid ? "DELETED\r\n" : "NOT_FOUND\r\n", out);
  item->is_valid = 0;
#ifndef FIXED
  fflush(out);
#endif
  persist(&item->is_valid);
  pthread_cond_wait(&swept, &lock);
}

static void *serve(void *fd) {
  FILE *in = fdopen((int)(intptr_t)fd, "r"), *out = fdopen(dup((int)(intptr_t)fd), "w");
  char line[300], key[256], value[64];
  for (size_t size; fgets(line, sizeof line, in); fflush(out)) {
    pthread_mutex_lock(&lock);
    if (sscanf(line, "set %s %*u %*u %zu", key, &size) == 2 && fread(value, size + 2, 1, in) == 1) {
      set(item_of(key), value, size);
      fputs("STORED\r\n", out);
    } else if (sscanf(line, "get %s", key) == 1) {
      const struct item *item = item_of(key);
      if (item->is_valid) fprintf(out, "VALUE %s 0 %d\r\n%.*s\r\n", key, (int)item->size, (int)item->size, item->value);
      fputs("END\r\n", out);
    } else if (sscanf(line, "delete %s", key) == 1) {
      delete_item(item_of(key), out);
    } else {
      fputs("ERROR\r\n", out);
    }
    pthread_mutex_unlock(&lock);
  }
  return NULL;
}

static void *check_pool(void *unused) {
  return (void *)(intptr_t)(pool->ticks == 0);
}

int main(int argc, char **argv) {
  if (strcmp(argv[3], "create") == 0) unlink(argv[1]);
  pool = map_pool(argv[1]);
  pthread_t thread;
  void *is_sound = NULL;
  require(pthread_create(&thread, NULL, check_pool, NULL) == 0 && pthread_join(thread, &is_sound) == 0 && is_sound,
          "pool");
  signal(SIGALRM, tick);
  setitimer(ITIMER_REAL, &(struct itimerval){{0, 40000}, {0, 40000}}, NULL);
  while (!now) pause();
  pthread_create(&thread, NULL, sweep_for_ever, NULL);
  for (int listener = listen_on(argv[2], 0);;) {
    fd_set ready = {0};
    FD_SET(listener, &ready);
    if (select(listener + 1, &ready, NULL, NULL, &(struct timeval){1, 0}) == 1)
      pthread_create(&thread, NULL, serve, (void *)(intptr_t)accept(listener, NULL, NULL));
  }
}
