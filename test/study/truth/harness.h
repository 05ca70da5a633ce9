/* Included before a printed program, so that its flushes and fences go to harness.c. */
void log_flush(unsigned long line);
void log_fence(void);
#define FLUSH_LINE(line) log_flush(line)
#define FENCE() log_fence()
