/* Takes the engine's requests, builds each image in memory and answers with its verdict. */
#include <errno.h>
#include <fcntl.h>
#include <malloc.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "replay.h"

enum { ENGINE_FD = 3, OUT_OF_THE_WAY_FD = 700, HEAP_HEADROOM = 512 << 20 };
#define MAX_REQUEST_SIZE (1ULL << 32)

bool witcher_replaying;

static struct {
  long engine;
  const uint32_t *first_write; /* by operation */
  const struct change *writes;
  const uint8_t *data;
  uint32_t position; /* the snapshot holds the pool as it was before this operation */
  uint32_t *request;
  uint8_t *answer;
  const struct change *pieces;
  uint32_t piece_count;
} * self;

static void transfer(long call, void *bytes, size_t size) {
  for (size_t done = 0; done < size;) {
    long count = witcher_system_call(call, self->engine, (long)((char *)bytes + done), (long)(size - done), 0, 0, 0);
    if (count <= 0 && count != -EINTR) witcher_give_up();
    done += count > 0 ? (size_t)count : 0;
  }
}

static void apply(const struct change *change, bool forwards, bool lasting) {
  const uint8_t *before = self->data + change->before;
  const uint8_t *after = self->data + change->after;
  uint64_t offset = (uint64_t)change->offset_high << 32 | change->offset_low;
  witcher_patch(offset, forwards ? before : after, forwards ? after : before, change->size, lasting);
}

static void move_to(uint32_t operation) {
  uint32_t at = self->first_write[self->position];
  while (at < self->first_write[operation]) apply(&self->writes[at++], true, true);
  while (at > self->first_write[operation]) apply(&self->writes[--at], false, true);
  self->position = operation;
}

/* `image` points at a count and that many ranges of pieces. NULL stands for all pieces. */
static void patch_image(const void *image) {
  const uint32_t all[] = {1, 0, self->piece_count};
  const uint32_t *ranges = image ? image : all;
  for (size_t i = 0; i < ranges[0]; i++)
    for (uint32_t piece = ranges[1 + 2 * i]; piece < ranges[2 + 2 * i]; piece++)
      apply(&self->pieces[piece], true, false);
}

static size_t answer_request(const uint32_t *word, const uint32_t *end) {
  size_t answered = 0;
  while (word < end) {
    struct question question = {.operation = *word++, .patch = patch_image};
    question.order = (const struct order *)word;
    word = (const uint32_t *)(question.order + 1);
    question.read_back = (struct read_back){.operations = word + 1, .count = *word, .after = question.operation + 1};
    word += 1 + (size_t)*word;
    self->piece_count = *word++;
    self->pieces = (const struct change *)word;
    word = (const uint32_t *)(self->pieces + self->piece_count);
    move_to(question.operation);
    for (uint32_t images = *word++; images > 0; images--) {
      question.returned = *word++;
      question.image = word;
      self->answer[answered++] = witcher_judge(&question);
      word += 1 + 2 * (size_t)word[0];
    }
  }
  return answered;
}

static void control(void) {
  self->answer[0] = witcher_run_without_crash();
  transfer(SYS_write, self->answer, 1);
  for (;;) {
    uint32_t size = 0;
    transfer(SYS_read, &size, sizeof size);
    transfer(SYS_read, self->request, size);
    transfer(SYS_write, self->answer, answer_request(self->request, self->request + size / sizeof size));
  }
}

/* After the checkpoint the heap cannot ask the kernel for more. */
static void give_heap_headroom(void) {
  mallopt(M_MMAP_MAX, 0);
  mallopt(M_TRIM_THRESHOLD, INT32_MAX);
  void *volatile room = malloc(HEAP_HEADROOM);
  free(room);
}

void witcher_start_replayer(const char *setup_path) {
  size_t size = 0;
  const struct replay_header *header = witcher_map_file(setup_path, &size, false);
  if (!header) witcher_broken("cannot read the replayer's setup");
  const struct changed_line *lines = (const struct changed_line *)(header + 1);
  self = witcher_reserve(sizeof *self);
  self->first_write = (const uint32_t *)(lines + header->changed_lines);
  const uint32_t *ignored = self->first_write + witcher_operation_count + 1;
  struct read_back last = {.after = witcher_operation_count, .is_after_second_restart = true};
  if (header->last_reads != NO_SECOND_RESTART) {
    last.operations = ignored + witcher_operation_count;
    last.count = header->last_reads;
  }
  self->writes = (const struct change *)(ignored + witcher_operation_count + last.count);
  self->data = (const uint8_t *)(self->writes + header->writes);
  self->request = witcher_reserve(MAX_REQUEST_SIZE);
  self->answer = witcher_reserve(MAX_REQUEST_SIZE / 8);
  self->engine = fcntl(ENGINE_FD, F_DUPFD, OUT_OF_THE_WAY_FD);
  close(ENGINE_FD);

  give_heap_headroom();
  witcher_prepare_pmemobj();
  witcher_prepare_hashes();
  witcher_prepare_footprint();
  witcher_prepare_proofs();
  witcher_prepare_verdicts(ignored, last);
  witcher_prepare_checkpoint(header, control);
  witcher_limit_cpu(header->cpu_limit_ms);
  witcher_pin_first(0);
  witcher_replaying = true;
  if (!witcher_confine_system_calls()) witcher_broken("cannot filter system calls");
}
