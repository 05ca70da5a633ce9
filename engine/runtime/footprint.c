/* The bytes of the pool that the program read before the checkpoint.
 *
 * A replayer's second restart goes back to the checkpoint and keeps the pool. That is a true restart only if the way to
 * the checkpoint would be the same again: it has written nothing, and what it read is unchanged. The exception is the
 * header of a PMDK pool, where the library keeps variables that it sets anew whenever it opens the pool. */
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "replay.h"

#define MAX_POOL_SIZE (64ULL << 30)
#define PMDK_HEADER_SIZE (2 * PAGE)

enum { UNREAD, READ_IN_PART, READ_WHOLE };

static uint8_t *pages;
/* A bit for each byte of the pages that were read in part. */
static uint8_t *bytes;
static uint64_t header_size;

void witcher_prepare_footprint(void) {
  char signature[4] = {0};
  pages = witcher_reserve(MAX_POOL_SIZE / PAGE);
  bytes = witcher_reserve(MAX_POOL_SIZE / 8);
  int fd = open(witcher_pool_path, O_RDONLY);
  if (pread(fd, signature, sizeof signature, 0) > 0 && memcmp(signature, "PMEM", sizeof signature) == 0)
    header_size = PMDK_HEADER_SIZE;
  close(fd);
}

bool witcher_is_in_pmdk_header(uint64_t offset) {
  return offset < header_size;
}

void witcher_note_early_read(uint64_t offset, uint64_t size) {
  uint64_t end = offset + size < MAX_POOL_SIZE ? offset + size : MAX_POOL_SIZE;
  while (offset < end) {
    uint8_t *page = &pages[offset / PAGE];
    if (offset % PAGE == 0 && end - offset >= PAGE) {
      *page = READ_WHOLE;
      offset += PAGE;
    } else {
      if (*page == UNREAD) *page = READ_IN_PART;
      bytes[offset / 8] |= 1 << offset % 8;
      offset++;
    }
  }
}

bool witcher_keep_pool_page(uint64_t offset, uint8_t *page, const uint8_t *at_checkpoint) {
  bool is_header = witcher_is_in_pmdk_header(offset);
  if (!is_header && pages[offset / PAGE] == UNREAD) return true;
  for (uint64_t line = 0; line < PAGE; line += LINE_SIZE) {
    if (memcmp(page + line, at_checkpoint + line, LINE_SIZE) == 0) continue;
    for (uint64_t i = line; i < line + LINE_SIZE; i++) {
      if (page[i] == at_checkpoint[i] || witcher_may_change(offset + i, 1)) continue;
      if (is_header)
        page[i] = at_checkpoint[i];
      else if (pages[offset / PAGE] == READ_WHOLE || (bytes[(offset + i) / 8] >> i % 8 & 1))
        return false;
    }
  }
  return true;
}
