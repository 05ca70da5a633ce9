/* The server driver's client.
 *
 *   opening the pool ends   when the server has answered a greeting, and all its threads wait
 *   an operation starts     then the timers that are due run, and then its request is sent
 *   its stores are due      in the call that writes the last byte of its reply
 *
 * What the server does after that counts as the next operation's. */
#include <malloc.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "server-replies.h"
#include "server.h"

#define START_PATIENCE (60 * ONE_SECOND)
#define REPLY_PATIENCE (10 * ONE_SECOND)
#define LOADING_PAUSE (10 * MILLISECOND)
enum { MAX_REPLY = 1 << 29, QUOTED_OF_BAD_REPLY = 32 };

const struct network *witcher_network;

static const struct protocol {
  const char *name;
  const char *greeting;
  /* How the reply starts while the server listens and has yet to load its data. */
  const char *loading;
  reply_reader *read;
} PROTOCOLS[] =
    {
        {"redis", "*1\r\n$4\r\nPING\r\n", "-LOADING", witcher_read_redis_reply},
        {"memcached", "version\r\n", NULL, witcher_read_memcached_reply},
},
  *protocol;

static enum { CONNECTING, LOADING, GREETING, BETWEEN, REQUESTING } phase;
/* Where each operation's request starts in this file, and where the last one ends. */
static const uint32_t *requests;
static const char *unsent;
static size_t unsent_size;
static char *reply;
static size_t reply_size;
static uint64_t patient_until, greets_again_at;

static char cause[MESSAGE_SIZE];

static void add_to_cause(const void *text, size_t size) {
  size_t used = strlen(cause);
  snprintf(cause + used, sizeof cause - used, "%.*s", (int)size, (const char *)text);
}

static const char *with_bytes(const char *what, const char *bytes, size_t size) {
  add_to_cause(what, strlen(what));
  witcher_print_quoted(bytes, size < QUOTED_OF_BAD_REPLY ? size : QUOTED_OF_BAD_REPLY, add_to_cause);
  if (size > QUOTED_OF_BAD_REPLY) add_to_cause("...", 3);
  return cause;
}

static _Noreturn void give_up(void) {
  witcher_refuse_if_forked();
  if (phase == CONNECTING) witcher_hang("it never listened on {port}");
  if (greets_again_at && phase != REQUESTING) witcher_hang("it never finished loading");
  if (reply_size > 0) witcher_hang(with_bytes("it left its reply unfinished: ", reply, reply_size));
  witcher_hang(phase == GREETING ? "it listened and never answered" : "it stopped answering");
}

static void take_reply(size_t size) {
  reply_size = 0;
  if (phase == GREETING) {
    const char *loading = protocol->loading;
    phase = loading && size > strlen(loading) && memcmp(reply, loading, strlen(loading)) == 0 ? LOADING : BETWEEN;
    greets_again_at = phase == LOADING ? witcher_deadline_in(LOADING_PAUSE) : 0;
    return;
  }
  phase = BETWEEN;
  protocol->read(reply, size, witcher_add_output);
  witcher_stop_operation();
  witcher_finish_operation();
  if (witcher_next_operation() == witcher_end_position()) witcher_finish_run();
}

void witcher_take_replies(void) {
  if (phase == CONNECTING) return;
  long count = 0;
  size_t had = reply_size;
  while (reply_size < MAX_REPLY && (count = witcher_network->receive(reply + reply_size, MAX_REPLY - reply_size)) > 0)
    reply_size += (size_t)count;
  if (reply_size == MAX_REPLY) witcher_stop(STATE_FLOODED, "a reply of more than 512 MiB");
  if (reply_size > had) {
    bool is_awaited = phase == GREETING || phase == REQUESTING;
    long size = is_awaited ? protocol->read(reply, reply_size, NULL) : 0;
    if (size == REPLY_MALFORMED) witcher_fail(with_bytes("its reply breaks the protocol: ", reply, reply_size));
    if (!is_awaited || (size > 0 && (size_t)size < reply_size))
      witcher_fail(with_bytes("it sent more than one reply to a request: ", reply + size, reply_size - (size_t)size));
    if (size > 0) take_reply((size_t)size);
  }
  if (count < 0) witcher_fail("it closed the connection");
}

static bool send_more(void) {
  size_t sent = witcher_network->send(unsent, unsent_size < SENT_AT_ONCE ? unsent_size : SENT_AT_ONCE);
  unsent += sent;
  unsent_size -= sent;
  return sent > 0;
}

static bool greet(void) {
  phase = GREETING;
  unsent = protocol->greeting;
  unsent_size = strlen(unsent);
  return send_more();
}

static void start_operation(void) {
  uint64_t before = witcher_read_clock();
  uint32_t index = witcher_operation_at(witcher_start_operation(witcher_hash_main_stack));
  /* A server that has waited for long is ahead of the pinned clock, and its timers count on time going forward. */
  witcher_advance_clock(before);
  phase = REQUESTING;
  unsent = (const char *)requests + requests[index];
  unsent_size = requests[index + 1] - requests[index];
  patient_until = witcher_deadline_in(REPLY_PATIENCE);
}

bool witcher_client_acts(uint64_t deadline) {
  /* A server may answer before it has read all of a request, as with a value that is too large. */
  if (unsent_size > 0 && send_more()) return true;
  witcher_take_replies();
  if (!patient_until) patient_until = witcher_deadline_in(START_PATIENCE);
  if (phase == CONNECTING && witcher_network->connect()) return greet();
  if (phase == BETWEEN && unsent_size == 0) {
    start_operation();
    return true;
  }
  if (phase == LOADING && greets_again_at <= deadline && greets_again_at <= patient_until) {
    witcher_advance_clock(greets_again_at);
    return greet();
  }
  if (deadline > patient_until) give_up();
  return false;
}

/* A server that sets its title writes over the strings that follow its arguments. */
static void move_environment(void) {
  size_t size = 1;
  for (char **each = environ; *each; each++) size += strlen(*each) + 1;
  char *copy = witcher_reserve(size);
  for (char **each = environ; *each; each++) {
    size_t length = strlen(*each) + 1;
    *each = memcpy(copy, *each, length);
    copy += length;
  }
  witcher_pool_path = witcher_setting("WITCHER_POOL");
}

void witcher_start_server(void) {
  move_environment();
  protocol = &PROTOCOLS[strcmp(witcher_settings.protocol, PROTOCOLS[0].name) != 0];
  size_t size = 0;
  requests = witcher_map_file(witcher_setting("WITCHER_LINES"), &size, false);
  if (!requests) witcher_broken("cannot read the workload");
  reply = witcher_reserve(MAX_REPLY);
  /* Threads that take turns need no heaps of their own, which a replayer could not give them. */
  mallopt(M_ARENA_MAX, 1);
  /* Servers say there why they stop. */
  dup2(STDERR_FILENO, STDOUT_FILENO);
  witcher_port();
  witcher_prepare_server_threads();
  bool is_replayer = witcher_setting("WITCHER_REPLAY");
  if (is_replayer) witcher_prepare_simulation();
  witcher_network = is_replayer ? &witcher_simulated : &witcher_loopback;
  witcher_start_run();
  witcher_trap_server_calls();
}
