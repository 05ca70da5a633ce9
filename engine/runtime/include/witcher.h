/* The driver interface: the two functions that a library driver defines, and those that Witcher supplies. */
#ifndef WITCHER_H
#define WITCHER_H

#ifdef __cplusplus
extern "C" {
#endif

/* You write this. Create the pool if the file is absent, else open and recover it. With "heap": "pool", Witcher has
 * opened the file already: create your data if the root is NULL, else recover it.
 * What it returns is passed to witcher_apply. */
void *witcher_open(const char *pool_path);

/* You write this. Run one operation: argv[0] names it, and argv[argc] is NULL. */
void witcher_apply(void *store, int argc, const char *const argv[]);

/* Appends to the current operation's output, which is what Witcher compares after a crash. */
void witcher_printf(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* With "heap": "pool", the address of a pointer in NVM by which the program finds its data after a restart. It is NULL
 * in a new pool. An operation that changes it must persist it like any other store. */
void **witcher_root(void);

/* The functions that a command driver names as "begin" and "end" are made to call these. */
void witcher_operation_begins(void);
void witcher_operation_ends(void);

#ifdef __cplusplus
}

/* The root as a typed reference: `Tree *&tree = witcher_root<Tree>();`. */
extern "C++" {
template <class T> inline T *&witcher_root() {
  return *reinterpret_cast<T **>(witcher_root());
}
}
#endif

#endif
