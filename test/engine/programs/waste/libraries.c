/* Waste through libpmem and libpmemobj, whose own flushes and fences are never named. -DFIXED removes it. */
#include <libpmem.h>

#include "object-pool.h"

struct root {
  uint64_t words[2];
  char gap[128];
  char text[16];
  PMEMoid object;
};

static void log_word(uint64_t *word) {
  pmemobj_tx_add_range_direct(word, sizeof *word);
}

static void transact(struct root *root, uint64_t value) {
  TX_BEGIN(object_pool) {
    log_word(&root->words[0]);
    /* Half of it is new. */
    TX_ADD_FIELD_DIRECT(root, words);
#ifndef FIXED
    log_word(&root->words[1]); // waste: log 2
    TX_BEGIN(object_pool) {
      TX_ADD_FIELD_DIRECT(root, words); // waste: log 2
    } TX_END
#endif
    root->words[0] = root->words[1] = value;
  } TX_END
#ifndef FIXED
  pmemobj_persist(object_pool, root->words, sizeof root->words); // waste: flush 2
#endif

  /* Another transaction must log it again. */
  TX_BEGIN(object_pool) {
    TX_ADD_FIELD_DIRECT(root, words);
  } TX_END
}

static void copy(struct root *root, const char *text) {
  pmem_memcpy_nodrain(root->text, text, strlen(text));
#ifndef FIXED
  pmem_flush(root->text, strlen(text)); // waste: flush 2
#endif
  pmem_drain();
  pmem_memcpy_persist(root->text, text, strlen(text));
#ifndef FIXED
  pmem_drain(); // waste: fence 2
#endif

  /* The allocator's fences are not the program's to rely on. */
  root->text[15] = 1;
  pmemobj_flush(object_pool, &root->text[15], 1);
  pmemobj_zalloc(object_pool, &root->object, 64, 0);
  pmemobj_drain(object_pool);

  /* Flushing the lines has not written the page back. */
  pmem_msync(root->text, sizeof root->text);
#ifndef FIXED
  pmem_msync(root->text, sizeof root->text); // waste: flush 2
#endif
}

void *witcher_open(const char *path) {
  return open_root(path, sizeof(struct root));
}

void witcher_apply(void *root, int argc, const char *const argv[]) {
  if (strcmp(argv[0], "transact") == 0) transact(root, parse(argc, argv).key);
  else copy(root, argv[1]);
  witcher_printf("done");
}
