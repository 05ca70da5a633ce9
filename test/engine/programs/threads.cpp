// A counter, a one-place mailbox and a pair of accounts, for groups whose operations wait for or race with each other.
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <shared_mutex>
#include <thread>

#include "fixture.h"

struct Pool {
  NEW_LINE uint64_t counter;
  NEW_LINE uint64_t letter;
};

static std::mutex first, second;
static std::shared_mutex shared;
static std::condition_variable delivered;
static uint64_t tickets;

// A static's initialiser runs under a lock of the C++ library's.
static uint64_t step() {
  static uint64_t value = strtoull("1", nullptr, 10);
  return value;
}

static void add(Pool *pool) {
  uint64_t sum = pool->counter + step();
  pool->counter = sum; // races
  persist(&pool->counter);
  witcher_printf("%lu", sum);
}

static void take(Pool *pool, std::unique_lock<std::mutex> &) {
  witcher_printf("%lu", pool->letter);
  pool->letter = 0;
  persist(&pool->letter);
}

void *witcher_open(const char *path) {
  Pool *pool = static_cast<Pool *>(map_pool(path));
  tickets = pool->counter;
  return pool;
}

void witcher_apply(void *store, int argc, const char *const argv[]) {
  Pool *pool = static_cast<Pool *>(store);
  operation operation = parse(argc, argv);
  if (is(operation, "add-unlocked")) {
    add(pool);
  } else if (is(operation, "add")) {
    std::unique_lock lock(shared);
    add(pool);
  } else if (is(operation, "add-politely")) {
    while (!shared.try_lock()) std::this_thread::sleep_for(std::chrono::hours(1));
    add(pool);
    shared.unlock();
  } else if (is(operation, "add-forwards") || is(operation, "add-backwards")) {
    bool forwards = is(operation, "add-forwards");
    std::unique_lock outer(forwards ? first : second);
    std::unique_lock inner(forwards ? second : first);
    add(pool);
  } else if (is(operation, "ticket")) {
    uint64_t next = tickets + step();
    tickets = next; // races in volatile memory
    std::unique_lock lock(shared);
    pool->counter++;
    persist(&pool->counter);
  } else if (is(operation, "tickets")) {
    witcher_printf("%lu", tickets);
  } else if (is(operation, "get")) {
    std::shared_lock lock(shared);
    witcher_printf("%lu", pool->counter);
  } else if (is(operation, "send")) {
    std::unique_lock lock(first);
    pool->letter = operation.key;
    persist(&pool->letter);
    delivered.notify_one();
  } else if (is(operation, "take")) {
    std::unique_lock lock(first);
    delivered.wait(lock, [&] { return pool->letter != 0; });
    take(pool, lock);
  } else if (is(operation, "roll")) {
    witcher_printf("%d %ld", rand(), std::chrono::steady_clock::now().time_since_epoch().count());
  } else if (is(operation, "pid")) {
    witcher_printf("%d", getpid());
  } else if (is(operation, "stall")) {
    std::unique_lock lock(first);
    pthread_cond_t never = PTHREAD_COND_INITIALIZER;
    timespec limit = {1, 0};
    witcher_printf("%d", pthread_cond_timedwait(&never, first.native_handle(), &limit));
  }
}
