/* One note, written after thousands of other stores, with an ordering bug. All that it prints looks like markup. */
#include <fcntl.h>
#include <immintrin.h>
#include <stdalign.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>
#include <witcher.h>

#define FILLER 3000

struct notes {
  alignas(64) long present;
  alignas(64) long text;
  alignas(64) long filler[FILLER];
};

void *witcher_open(const char *pool_path) {
  int file = open(pool_path, O_RDWR | O_CREAT, 0600);
  if (file < 0 || ftruncate(file, sizeof(struct notes)) != 0) abort();
  void *pool = mmap(NULL, sizeof(struct notes), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  if (pool == MAP_FAILED) abort();
  close(file);
  return pool;
}

void witcher_apply(void *store, int argc, const char *const argv[]) {
  struct notes *notes = store;
  if (argc > 1) {
    for (int i = 0; i < FILLER; i++) {
      notes->filler[i] = i + 1;
      _mm_clflush(&notes->filler[i]);
    }
    notes->text = atol(argv[1]);
    notes->present = 1;
    _mm_clflush(&notes->text);
    _mm_clflush(&notes->present);
    _mm_sfence();
  } else if (notes->present) {
    witcher_printf("<script>document.title = %ld</script>", notes->text);
  } else {
    witcher_printf("<img src=x> [none](command:witcher.showLog)");
  }
}
