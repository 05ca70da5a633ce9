/* The driver interface: the two functions that you write, and the one that Witcher supplies. */
#ifndef WITCHER_H
#define WITCHER_H

#ifdef __cplusplus
extern "C" {
#endif

/* You write this. Create the pool if the file is absent, else open and recover it.
 * What it returns is passed to witcher_apply. */
void *witcher_open(const char *pool_path);

/* You write this. Run one operation: argv[0] names it, and argv[argc] is NULL. */
void witcher_apply(void *store, int argc, const char *const argv[]);

/* Appends to the current operation's output, which is what Witcher compares after a crash. */
void witcher_printf(const char *format, ...) __attribute__((format(printf, 1, 2)));

#ifdef __cplusplus
}
#endif

#endif
