/* What the two halves of a replayer's judge share: replayed-run.c follows one run, and verdict.c chooses the runs. */
#ifndef WITCHER_VERDICT_H
#define WITCHER_VERDICT_H

#include "replay.h"

enum { MAX_STATES_A_RUN = 32, SHORT_ORACLE = 64, NEEDS_LONGER_ORACLE = 0 };

#define NEVER UINT32_MAX

enum purpose { WITHOUT_CRASH, ROLLED_BACK, IMAGE, ORACLES_READ_BACK, IMAGES_READ_BACK };

/* Sets of oracles. */
enum { FITS_COMMITTED = 1, FITS_ROLLED_BACK = 2, MAY_FIT_ROLLED_BACK = 4 };

struct outcome {
  uint64_t *outputs; /* hashes, by position */
  uint32_t end;      /* the first position with no output */
  enum ending ending;
  /* A read may be invalid in another state than its own, so the oracle then asks nothing of what follows. */
  bool failed_in_read_back;
  uint32_t unfit; /* the RETURNED bits that rule it out */
};

/* Names of one state, under which different things are remembered. */
struct keys {
  uint64_t committed;   /* that its future fits the committed oracle, whatever crashed */
  uint64_t rolled_back; /* that it fits this crash's rolled-back oracle */
  uint64_t verdict;     /* the verdict, given the oracles that fitted until then */
};

struct run {
  enum purpose purpose;
  struct outcome *outcome; /* where it records its outputs; NULL if it compares them */
  uint32_t first, next, end;
  uint32_t ordered; /* how many operations of the order it has run, or has no need to */
  uint32_t hash_at, stride;
  bool fits_committed, fits_rolled_back;
  bool strayed;   /* an output was not the committed oracle's */
  uint64_t crash; /* a hash of the crashed operation and its order */
  uint8_t verdict;
  struct keys keys[MAX_STATES_A_RUN]; /* of the states passed */
  int key_count;
};

/* What runs are compared with. */
struct oracles {
  struct outcome committed, rolled_back;
  struct order order;
};

/* replayed-run.c. `ignored` and `last` are those of witcher_prepare_verdicts. */
struct oracles *witcher_prepare_runs(const uint32_t *ignored, struct read_back last);
/* `fits` is the set of oracles that the run may follow. With `in_order` it first runs those of the crashed group. */
struct run *witcher_prepare_run(enum purpose purpose, uint32_t first, int fits, bool in_order);
void witcher_turn_to(struct run *run, struct read_back read_back);
/* Runs the remaining operations, restarts, and runs the last read-back. */
enum ending witcher_run_to_end(struct run *run);
void witcher_record_ending(const struct run *run, enum ending ending);
void witcher_remember(uint64_t key, uint8_t verdict);

#endif
