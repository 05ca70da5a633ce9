/* Runs a printed program without Witcher: `harness POOL BYTES < OPERATIONS`. Prints the outputs, and each flush and
 * fence with a hash of the pool, for compiled.ts to compare with the interpreter's. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <witcher.h>

static const unsigned char *pool;
static int pool_bytes;
static char output[1 << 16];

static unsigned hash(void) {
  unsigned sum = 0;
  for (int i = 0; i < pool_bytes; i++) sum = sum * 31 + pool[i];
  return sum;
}

void log_flush(unsigned long line) {
  if (pool) printf("flush %lu %u\n", (line - (unsigned long)pool) / 64, hash());
}

void log_fence(void) {
  if (pool) printf("fence %u\n", hash());
}

void pmem_flush(const void *start, size_t bytes) {
  for (unsigned long line = (unsigned long)start & ~63ul; line < (unsigned long)start + bytes; line += 64)
    log_flush(line);
}

void pmem_drain(void) {
  log_fence();
}

void pmem_persist(const void *start, size_t bytes) {
  pmem_flush(start, bytes);
  pmem_drain();
}

void witcher_printf(const char *format, ...) {
  size_t used = strlen(output);
  va_list args;
  va_start(args, format);
  vsnprintf(output + used, sizeof output - used, format, args);
  va_end(args);
}

int main(int argc, char **argv) {
  if (argc != 3) return 2;
  /* An endless loop ends in SIGVTALRM. */
  setitimer(ITIMER_VIRTUAL, &(struct itimerval){.it_value.tv_usec = 100000}, NULL);
  pool_bytes = atoi(argv[2]);
  pool = witcher_open(argv[1]);
  char line[256];
  while (fgets(line, sizeof line, stdin)) {
    const char *words[8] = {0};
    int count = 0;
    for (char *word = strtok(line, " \n"); word; word = strtok(NULL, " \n")) words[count++] = word;
    output[0] = 0;
    witcher_apply((void *)pool, count, words);
    printf("output %s %u\n", output, hash());
  }
  return 0;
}
