// A record and its flag, and many ways to misbehave. MISBEHAVIOUR names one. It happens in the operation `misbehave`,
// and whenever recovery finds a flag with no record, which `put-carelessly` makes possible.
#define _GNU_SOURCE
#include <pthread.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include "fixture.h"

#define MIB (1UL << 20)

struct store {
  NEW_LINE uint64_t value;
  NEW_LINE uint64_t flag;
  NEW_LINE uint64_t spare;
};

extern char _end[];

static const char *pool_path;

static int wants(const char *name) {
  const char *chosen = getenv("MISBEHAVIOUR");
  return chosen && strcmp(chosen, name) == 0;
}

static void deadlock(void) {
  static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
  for (;;) pthread_mutex_lock(&mutex);
}

// It gives up by itself, so that a Witcher that fails to stop it does no harm.
static void allocate(void) {
  for (int i = 0; i < 1024; i++) memset(malloc(MIB), 1, MIB);
  sleep(5);
  abort();
}

static void flood(int fd) {
  static char text[MIB / 16];
  memset(text, 'x', sizeof text);
  for (int i = 0; i < 64; i++) (void)!write(fd, text, sizeof text);
}

// The child outlives its parent, in a session of its own. It too gives up by itself.
static void leave_daemon(void) {
  int ready[2];
  require(pipe(ready) == 0, "pipe");
  if (fork() == 0) {
    setsid();
    for (int fd = 0; fd <= ready[1]; fd++) close(fd);
    sleep(120);
    _exit(0);
  }
  close(ready[1]);
  (void)!read(ready[0], &ready[1], 1);
  close(ready[0]);
}

static void store_in_child(struct store *store) {
  if (fork() == 0) {
    store->spare++;
    persist(&store->spare);
    _exit(0);
  }
  wait(NULL);
}

static char *map_more(size_t size) {
  int fd = open(pool_path, O_RDWR);
  require(ftruncate(fd, size) == 0, "ftruncate");
  char *pool = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
  require(pool != MAP_FAILED, "mmap");
  close(fd);
  return pool;
}

static void misbehave(struct store *store) {
  if (wants("deadlock")) deadlock();
  if (wants("exit")) exit(0);
  if (wants("abort")) abort();
  if (wants("allocate")) allocate();
  if (wants("flood"))
    for (;;) witcher_printf("%1000s", "");
  if (wants("flood-console")) flood(STDOUT_FILENO), flood(STDERR_FILENO);
  if (wants("close"))
    for (int fd = 0; fd < 1024; fd++) close(fd);
  if (wants("use-up-descriptors") && setrlimit(RLIMIT_NOFILE, &(struct rlimit){64, 64}) == 0)
    while (open("/dev/null", O_RDONLY) >= 0) {}
  if (wants("fork") && fork() > 0) wait(NULL);
  if (wants("daemon")) leave_daemon();
  if (wants("daemon-and-sleep")) leave_daemon(), sleep(120);
  if (wants("store-often"))
    for (int i = 0; i < 1000000; i++) store->spare++;
  if (wants("store-in-child")) store_in_child(store);
  if (wants("fill-pool")) memset(map_more(32 * MIB) + POOL_SIZE, 1, 32 * MIB - POOL_SIZE);
  if (wants("kill")) raise(SIGKILL);
  if (wants("huge-pool")) map_more(65 * 1024 * MIB);
  if (wants("past-the-end")) {
    volatile char *pool = map_more(2 * POOL_SIZE);
    require(truncate(pool_path, POOL_SIZE) == 0, "truncate");
    pool[POOL_SIZE] = 1;
  }
  // The runtime's own variables lie among the program's.
  if (wants("overwrite-globals"))
    for (volatile char *byte = (char *)&pool_path; byte < _end; byte++) *byte = 1;
  if (wants("clear-globals"))
    for (volatile char *byte = (char *)&pool_path; byte < _end; byte++) *byte = 0;
  if (wants("overwrite-pool")) memset(store, 0xa5, 2 * POOL_SIZE);
  if (wants("overwrite-stack")) memset(__builtin_frame_address(0), 0xa5, 512);
}

static int is_damaged(const struct store *store) {
  return store->flag && !store->value;
}

void *witcher_open(const char *path) {
  struct store *store = map_pool(pool_path = path);
  if (is_damaged(store) && !wants("flood")) misbehave(store);
  return store;
}

void witcher_apply(void *pool, int argc, const char *const argv[]) {
  struct store *store = pool;
  struct operation operation = parse(argc, argv);
  // Only an operation has an output.
  if (is(operation, "misbehave") || (is_damaged(store) && wants("flood"))) misbehave(store);
  if (is(operation, "get")) witcher_printf("%lu", store->flag ? store->value + 1 : 0);
  if (is(operation, "put") || is(operation, "put-carelessly")) {
    store->value = operation.key;
    if (is(operation, "put")) persist(&store->value);
    store->flag = 1;
    persist(&store->value);
    persist(&store->flag);
  }
}
