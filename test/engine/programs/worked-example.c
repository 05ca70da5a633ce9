/* The paper's running example: one slot, whose token can persist before its key and value. */
#include <fcntl.h>
#include <immintrin.h>
#include <stdalign.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>
#include <witcher.h>

struct bucket {
  alignas(64) char key[8];
  char value[8];
  alignas(64) char token;
};

static void persist(void *address) {
  _mm_clwb(address);
  _mm_sfence();
}

static const char *query(struct bucket *bucket, const char *key) {
  if (bucket->token == 1 && strcmp(bucket->key, key) == 0) return bucket->value;
  return "null";
}

static void insert(struct bucket *bucket, const char *key, const char *value) {
  strcpy(bucket->key, key);
  strcpy(bucket->value, value);
  bucket->token = 1;
  persist(bucket->key);
  persist(&bucket->token);
}

void *witcher_open(const char *path) {
  int fd = open(path, O_RDWR | O_CREAT, 0644);
  ftruncate(fd, sizeof(struct bucket));
  return mmap(NULL, sizeof(struct bucket), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
}

void witcher_apply(void *store, int argc, const char *const argv[]) {
  struct bucket *bucket = store;
  if (strcmp(argv[0], "insert") == 0) {
    insert(bucket, argv[1], argv[2]);
  } else if (strcmp(argv[0], "delete") == 0) {
    bucket->token = 0;
    persist(&bucket->token);
  } else {
    witcher_printf("%s", query(bucket, argv[1]));
  }
}
