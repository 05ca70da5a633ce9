/* A server of the Redis protocol with an event loop, a timerfd and a sweeping thread: `redis POOL PORT [HABIT]`.
 * It answers LOADING for its first ticks. A habit, or a command in lower case, makes it misbehave. */
#include <arpa/inet.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/timerfd.h>

#include "items.h"

static char input[1 << 20];
static size_t filled;
static int client = -1, loading = 3;
static const char *habit;

static void reply(const char *text, size_t size) {
  size_t step = strcmp(habit, "trickle") == 0 && size < 100 ? 1 : size;
  for (size_t done = 0; done < size; done += step) require(write(client, text + done, step) == (ssize_t)step, "write");
}

static void say(const char *text) {
  reply(text, strlen(text));
}

static void say_value(const char *value, size_t size) {
  char header[32];
  sprintf(header, "$%zu\r\n", size);
  say(header);
  reply(value, size);
  say("\r\n");
}

static void set(struct item *item, const char *value, size_t size) {
  item->stored_at = clock();
  item->size = size;
  memcpy(item->value, value, size);
#ifdef FIXED
  persist(&item->size);
#endif
  item->is_valid = 1;
  persist(&item->is_valid);
  persist(&item->size);
}

static void get(const struct item *item) {
  if (!item->is_valid) return say("$-1\r\n");
  if (!item->value[0] && strcmp(habit, "stall") == 0) return;
  if (!item->value[0] && strcmp(habit, "abort") == 0) abort();
  say_value(item->value, item->size);
}

static void misbehave(const char *name) {
  struct sockaddr_in address;
  if (strcmp(name, "exit") == 0) exit(3);
  if (strcmp(name, "close") == 0) close(client);
  if (strcmp(name, "half") == 0) say("$5\r\nab");
  if (strcmp(name, "garbage") == 0) say("HTTP/1.1 400\r\n");
  if (strcmp(name, "twice") == 0) say("+OK\r\n+AGAIN\r\n");
  if (strcmp(name, "fork") == 0 && fork() == 0) pause();
  if (strcmp(name, "system") == 0) system("true");
  if (strcmp(name, "address") == 0 && getsockname(3, (struct sockaddr *)&address, &(socklen_t){sizeof address}) == 0)
    say_value(inet_ntoa(address.sin_addr), strlen(inet_ntoa(address.sin_addr)));
}

static void run(char **words, size_t *sizes) {
  if (loading > 0) {
    say("-LOADING not yet\r\n");
  } else if (strcmp(words[0], "SET") == 0) {
    /* Keys are written once. */
    if (!item_of(words[1])->is_valid) set(item_of(words[1]), words[2], sizes[2]);
    say("+OK\r\n");
  } else if (strcmp(words[0], "GET") == 0) {
    get(item_of(words[1]));
  } else if (strcmp(words[0], "DEL") == 0) {
    int was_valid = item_of(words[1])->is_valid;
    item_of(words[1])->is_valid = 0;
    persist(item_of(words[1]));
    say(was_valid ? ":1\r\n" : ":0\r\n");
  } else if (strcmp(words[0], "ECHO") == 0) {
    say_value(words[1], sizes[1]);
  } else if (words[0][0] >= 'a') {
    misbehave(words[0]);
  } else {
    say("-ERR unknown command\r\n");
  }
}

static void serve(void) {
  ssize_t count = read(client, input + filled, sizeof input - 1 - filled);
  require(count > 0, "read");
  input[filled += count] = '\0';
  char *words[3], *next;
  size_t sizes[3];
  long word_count = strtol(input + 1, &next, 10);
  for (int i = 0; i < word_count; i++) {
    if (next + 2 >= input + filled || !strchr(next + 2, '\n')) return;
    sizes[i] = strtoul(next + 3, &next, 10);
    words[i] = next + 2;
    next = words[i] + sizes[i];
  }
  if (next + 2 > input + filled) return;
  for (int i = 0; i < word_count; i++) words[i][sizes[i]] = '\0';
  filled = 0;
  pthread_mutex_lock(&lock);
  run(words, sizes);
  pthread_mutex_unlock(&lock);
}

static void *sweep_for_ever(void *unused) {
  for (;; usleep(25000)) {
    pthread_mutex_lock(&lock);
    sweep();
    pthread_mutex_unlock(&lock);
  }
}

static void watch(int epoll, int fd) {
  require(epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &(struct epoll_event){EPOLLIN, {.fd = fd}}) == 0, "epoll_ctl");
}

static void report_crash(int signal) {
  _exit(0);
}

int main(int argc, char **argv) {
  habit = argc > 3 ? argv[3] : "";
  if (strcmp(habit, "usage") == 0) return puts("bad option"), 64;
  if (strcmp(habit, "helper") == 0 && fork() == 0 && setsid() > 0) sleep(1000);
  pool = map_pool(argv[1]);
  signal(SIGSEGV, report_crash);
  signal(SIGABRT, report_crash);
  int listener = listen_on(strcmp(habit, "elsewhere") == 0 ? "0" : argv[2], SOCK_NONBLOCK);
  int timer = timerfd_create(CLOCK_MONOTONIC, 0);
  timerfd_settime(timer, 0, &(struct itimerspec){{0, 35000000}, {0, 35000000}}, NULL);
  pthread_create(&(pthread_t){0}, NULL, sweep_for_ever, NULL);
  int epoll = epoll_create1(0);
  if (strcmp(habit, "deaf") != 0) watch(epoll, listener);
  watch(epoll, timer);
  for (struct epoll_event event; epoll_wait(epoll, &event, 1, -1) == 1;) {
    uint64_t ticks;
    if (event.data.fd == listener) {
      watch(epoll, client = accept(listener, NULL, NULL));
    } else if (event.data.fd == timer && read(timer, &ticks, sizeof ticks) > 0) {
      pool->ticks += ticks;
      persist(&pool->ticks);
      loading -= loading > 0 && strcmp(habit, "loading") != 0;
    } else {
      serve();
    }
  }
}
