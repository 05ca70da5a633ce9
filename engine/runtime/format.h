/* The formats that the engine and the runtime share. engine/trace/format.ts mirrors them; a test compares the two. */
#ifndef WITCHER_FORMAT_H
#define WITCHER_FORMAT_H

#include <stdint.h>

/* A trace is 32-bit words. An event starts with `type | sid << EVENT_BITS`; SID 0 means "inside the call in progress".
 * An address or offset takes two words, low first. Bytes are padded to a whole word. */
enum {
  EVENT_BITS = 5,
  EVENT_MODULE = 1,         /* length, bytes: a site table, whose sites take the next SIDs */
  EVENT_ENTER = 2,          /* a traced function starts */
  EVENT_SITE = 3,           /* a branch, call, return or fence */
  EVENT_RESUME = 4,         /* frame number: control is back in that frame, after a call or an unwinding */
  EVENT_LOAD = 5,           /* address, size */
  EVENT_STORE = 6,          /* address, size */
  EVENT_NVM_LOAD = 7,       /* offset, size */
  EVENT_NVM_STORE = 8,      /* offset, size, bytes */
  EVENT_NVM_ARGUMENT = 9,   /* offset, size: memory handed to a function of another module */
  EVENT_FLUSH = 10,         /* offset, size */
  EVENT_DRAIN = 11,         /* a fence made by a library */
  EVENT_LIBRARY_STORE = 12, /* offset, size, bytes: a change to one line, found by comparison */
  EVENT_LIBRARY_END = 13,   /* ends the changes that one comparison found */
  EVENT_BARRIER = 14,       /* code with flushes of its own ran untraced; the changes that follow are its work */
  EVENT_FILE_WRITE = 15,    /* offset, size, bytes: contents that did not come through a mapping */
  EVENT_FILE_SIZE = 16,     /* size */
  EVENT_OPERATION = 17,     /* index: an operation starts; what comes before the first opens the pool */
  EVENT_END = 18,
  EVENT_COVERED = 19,  /* offset, size: the open transaction has logged or allocated it */
  EVENT_OPENED = 20,   /* the operation under way is the one in which a command opened its pool */
  EVENT_THREAD = 21,   /* number: the events that follow are that thread's; at first they are thread 0's */
  EVENT_BEGIN = 22,    /* index: the thread begins that operation of a group */
  EVENT_RETURN = 23,   /* its operation has returned */
  EVENT_FREED = 24,    /* offset, size: the call under way frees that libpmemobj object */
  EVENT_LEFTOVER = 25, /* offset, size, bytes: what a new block of the heap holds, as if it always had */
  EVENT_VALUE = 26, /* value, size: what the load before reads, or a hash of it; only if the run is asked for these */
};

enum {
  LINE_SIZE = 64,
  MAX_OUTPUT = 1 << 20,  /* bytes printed by one operation */
  MAX_OUTPUTS = 1 << 28, /* bytes printed by one run */
  MESSAGE_SIZE = 240,
  MAX_THREADS = 6, /* in a group */
};

/* Starts the output of an operation in which a command opened its pool, and so may have printed a banner. */
#define WITH_BANNER "(opening the pool) "

/* Starts the message of a run that the runtime itself found to hang. */
#define HUNG "(hung) "

/* The message of a finished run that a command ended by exiting, having perhaps closed its pool. */
#define EXITED "exited"

/* The message of a run in which every thread of a group waits for another. */
#define DEADLOCK "deadlock"

/* Where an operation runs. Those of a group stand together, in any order of their threads. */
struct placement {
  uint32_t first; /* the index of its group's first operation, or its own if it runs alone */
  uint32_t thread;
  /* Unless 0, the SID of a store or call: the thread runs first, and is held once that has stored so many times. */
  uint32_t hold_site, hold_count;
};

/* Only a workload with groups has this file. */
struct threads_file {
  uint32_t seed;
  struct placement placements[];
};

/* How far a run got. The later states are failures that the runtime noticed itself. */
enum {
  STATE_OPENING = 1,
  STATE_RUNNING = 2,
  STATE_FINISHED = 3,
  STATE_FLOODED = 4,     /* an output limit was passed */
  STATE_UNSUPPORTED = 5, /* the program did what cannot be traced; see the message */
  STATE_BROKEN = 6,      /* the machine refused the runtime something; see the message */
  STATE_REFUSED = 7,     /* the program does not fit its settings; the message names the refusal */
};

/* The start of a run's result file. A length word and the padded bytes follow for each finished operation. */
struct result_header {
  uint32_t state;
  uint32_t finished; /* operations */
  uint32_t used;     /* bytes after the header */
  uint32_t cpu_microseconds;
  char message[MESSAGE_SIZE];
};

/* A replayer's setup file: this header, the changed lines in order of offset, `operations + 1` indexes that divide
 * the writes among the operations, a word for each operation that is 1 if its output is not to be compared, the
 * operations of the last read-back, the writes, and the data that writes and pieces point into. */
struct replay_header {
  uint32_t changed_lines;
  uint32_t writes;
  uint32_t cpu_limit_ms;
  uint32_t is_early; /* the checkpoint is to come at the first access to the pool, but for a PMDK header */
  uint32_t padding;
  uint32_t last_reads; /* NO_SECOND_RESTART if there is to be none */
};
#define NO_SECOND_RESTART UINT32_MAX

struct changed_line {
  uint64_t offset;
  uint64_t bytes; /* a bit for each byte that some operation changes */
};

/* A write or a piece. `before` and `after` are positions in the data. */
struct change {
  uint32_t offset_low, offset_high, size, before, after;
};

/* A request is a word that gives its size in bytes, then for each operation: its index, a `struct order`, the number of
 * reads in its read-back, their indexes, the number of its pieces, the pieces, the number of images, and for each
 * image: a word of RETURNED bits, a count, and that many [start, end) ranges of persisted pieces. */
struct order {
  /* The rolled-back oracle first runs these operations of the crashed group. */
  uint32_t count, operations[MAX_THREADS];
  uint32_t excludes_committed;
};

/* RETURNED_ALL rules out the rolled-back oracle. RETURNED_FIRST << i says that operation i of the order had returned,
 * and rules the oracle out if that prints anything else there than it did. */
enum { RETURNED_ALL = 1, RETURNED_FIRST = 2 };

/* The answer is one of these for each image. A new replayer first sends one for the run with no crash. */
enum {
  VERDICT_PASSED = 1,
  VERDICT_WRONG_OUTPUT = 2,
  VERDICT_FAULT = 3,
  VERDICT_HANG = 4, /* a deadlock, or a loop that was shown to be endless */
  VERDICT_OUT_OF_TIME = 5,
  VERDICT_UNSUITED = 6, /* only a fresh process can tell */
  VERDICT_TOO_LATE = 7, /* the checkpoint is, for the second restart; an early one might do */
};

#endif
