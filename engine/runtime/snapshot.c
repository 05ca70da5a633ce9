/* The program's memory at the checkpoint: its data, its heap and the pool, but not its stack.
 *
 * All of it is made read-only. The first write to a page saves a copy and leaves the page writable for good, so later
 * images pay a copy for it and no fault. */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "replay.h"

enum { MAX_REGIONS = 4096, MAX_SAVED_PAGES = 1 << 16, MAPS_SIZE = 1 << 20, PREFETCHED_LINES = 16 };

struct region {
  uintptr_t start;
  uint64_t size;
  int protection;
  uint32_t *slots; /* for each page, its index in `pages` plus one */
};

struct saved_page {
  uint8_t *address;
  uint64_t hash;    /* of the copy */
  bool hash_is_due; /* the copy has been patched since */
  bool differs;     /* from the copy, when memory was last hashed */
};

static struct snapshot {
  struct region regions[MAX_REGIONS];
  int region_count;
  struct saved_page pages[MAX_SAVED_PAGES];
  uint32_t page_count;
  uint8_t (*copies)[PAGE];
  uint64_t patched_hash; /* what lasting patches have added to the hash of memory */
  bool differs_is_current;
} * snapshot;

static long protect(uintptr_t start, uint64_t size, int protection) {
  return witcher_system_call(SYS_mprotect, (long)start, (long)size, protection, 0, 0, 0);
}

static char *read_maps(void) {
  char *text = witcher_reserve(MAPS_SIZE);
  long fd = witcher_system_call(SYS_open, (long)"/proc/self/maps", O_RDONLY, 0, 0, 0, 0);
  long size = 0;
  for (long count = 1; count > 0 && size<MAPS_SIZE - 1; size += count> 0 ? count : 0)
    count = witcher_system_call(SYS_read, fd, (long)(text + size), MAPS_SIZE - 1 - size, 0, 0, 0);
  witcher_system_call(SYS_close, fd, 0, 0, 0, 0, 0);
  return size > 0 && size < MAPS_SIZE - 1 ? text : NULL;
}

/* A line reads "start-end rwxp offset device inode name". False if the mapping cannot be restored. */
static bool add_region(char *line) {
  uintptr_t start = strtoull(line, &line, 16);
  uintptr_t end = strtoull(line + 1, &line, 16);
  const char *permissions = line + 1;
  if (permissions[1] != 'w' || start - PRIVATE_BASE < REGION_SIZE || strstr(line, "[stack]")) return true;
  if (snapshot->region_count == MAX_REGIONS || (permissions[3] == 's' && !mapping_of((void *)start))) return false;
  snapshot->regions[snapshot->region_count++] =
      (struct region){.start = start,
                      .size = end - start,
                      .protection = PROT_READ | (permissions[2] == 'x' ? PROT_EXEC : 0),
                      .slots = witcher_reserve((end - start) / PAGE * sizeof(uint32_t))};
  return true;
}

bool witcher_take_snapshot(void) {
  /* A page that two mappings show could be changed through the one that is not being watched. */
  if (witcher_mapping_count != 1) return false;
  snapshot = witcher_reserve(sizeof *snapshot);
  snapshot->copies = witcher_reserve(MAX_SAVED_PAGES * PAGE);
  char *line = read_maps();
  if (!line) return false;
  for (char *end; (end = strchr(line, '\n')); line = end + 1) {
    *end = '\0';
    if (!add_region(line)) return false;
  }
  for (int i = 0; i < snapshot->region_count; i++)
    if (protect(snapshot->regions[i].start, snapshot->regions[i].size, snapshot->regions[i].protection) != 0)
      return false;
  return true;
}

static struct region *region_of(uintptr_t address) {
  for (int i = 0; snapshot && i < snapshot->region_count; i++)
    if (address - snapshot->regions[i].start < snapshot->regions[i].size) return &snapshot->regions[i];
  return NULL;
}

/* Equal bytes at different addresses must not cancel. */
static uint64_t hash_at(const uint8_t *address, const uint8_t *bytes) {
  return witcher_mix(witcher_hash_page(bytes) + (uintptr_t)address * 0x9e3779b97f4a7c15ULL);
}

static uint32_t slot_of(struct region *region, uintptr_t address) {
  uint32_t *slot = &region->slots[(address - region->start) / PAGE];
  if (*slot) return *slot - 1;
  uint8_t *page = (uint8_t *)round_down(address, PAGE);
  if (snapshot->page_count == MAX_SAVED_PAGES || protect((uintptr_t)page, PAGE, region->protection | PROT_WRITE) != 0)
    witcher_give_up();
  uint32_t index = snapshot->page_count++;
  memcpy(snapshot->copies[index], page, PAGE);
  snapshot->pages[index] = (struct saved_page){.address = page, .hash = hash_at(page, page)};
  *slot = index + 1;
  return index;
}

/* False if the fault at `address` is the program's own. */
bool witcher_save_page(const void *address) {
  struct region *region = region_of((uintptr_t)address);
  if (!region || region->slots[((uintptr_t)address - region->start) / PAGE]) return false;
  slot_of(region, (uintptr_t)address);
  return true;
}

void witcher_restore_snapshot(void) {
  for (uint32_t i = 0; i < snapshot->page_count; i++)
    if (snapshot->pages[i].differs || !snapshot->differs_is_current)
      memcpy(snapshot->pages[i].address, snapshot->copies[i], PAGE);
  snapshot->differs_is_current = false;
}

bool witcher_restore_all_but_pool(void) {
  snapshot->differs_is_current = false;
  for (uint32_t i = 0; i < snapshot->page_count; i++) {
    uint64_t size = PAGE;
    uint64_t offset = pool_range(snapshot->pages[i].address, &size);
    if (offset == NOT_NVM)
      memcpy(snapshot->pages[i].address, snapshot->copies[i], PAGE);
    else if (!witcher_keep_pool_page(offset, snapshot->pages[i].address, snapshot->copies[i]))
      return false;
  }
  return true;
}

uint32_t witcher_saved_pages(void) {
  return snapshot->page_count;
}

/* Restores the pages saved after the first `kept`, and protects them again. None may have a lasting patch. */
void witcher_forget_pages(uint32_t kept) {
  for (; snapshot->page_count > kept; snapshot->page_count--) {
    uint8_t *page = snapshot->pages[snapshot->page_count - 1].address;
    struct region *region = region_of((uintptr_t)page);
    memcpy(page, snapshot->copies[snapshot->page_count - 1], PAGE);
    if (protect((uintptr_t)page, PAGE, region->protection) != 0) witcher_give_up();
    region->slots[((uintptr_t)page - region->start) / PAGE] = 0;
  }
}

void witcher_note_memory_changed(void) {
  snapshot->differs_is_current = false;
}

/* Changes the pool, or with `lasting` the snapshot of it. Only bytes that differ between `from` and `to` are written:
 * opening the pool may have changed the others. */
void witcher_patch(uint64_t offset, const uint8_t *from, const uint8_t *to, uint32_t size, bool lasting) {
  const struct mapping *pool = &witcher_mappings[0];
  uint32_t slot = 0;
  uintptr_t page = 0;
  for (uint32_t i = 0; i < size; i++) {
    if (from[i] == to[i] || offset + i - pool->offset >= pool->size) continue;
    uintptr_t address = pool->address + (offset + i - pool->offset);
    if (!page || round_down(address, PAGE) != page) {
      struct region *region = region_of(address);
      if (!region) witcher_give_up();
      page = round_down(address, PAGE);
      slot = slot_of(region, address);
      snapshot->pages[slot].differs = true;
      snapshot->pages[slot].hash_is_due |= lasting;
    }
    (lasting ? snapshot->copies[slot] : (uint8_t *)page)[address - page] = to[i];
  }
}

/* The same for the same bytes, whichever pages happen to have been saved. */
uint64_t witcher_hash_memory(void) {
  uint64_t sum = 0;
  for (uint32_t i = 0; i < snapshot->page_count; i++) {
    struct saved_page *page = &snapshot->pages[i];
    /* The processor's own prefetcher stops at the end of a page. */
    for (size_t line = 0; line < PREFETCHED_LINES && i + 1 < snapshot->page_count; line++)
      __builtin_prefetch(page[1].address + line * LINE_SIZE);
    if (page->hash_is_due) {
      uint64_t hash = hash_at(page->address, snapshot->copies[i]);
      snapshot->patched_hash += hash - page->hash;
      page->hash = hash;
      page->hash_is_due = false;
    }
    uint64_t change = hash_at(page->address, page->address) - page->hash;
    page->differs = change != 0;
    sum += change;
  }
  snapshot->differs_is_current = true;
  return sum + snapshot->patched_hash;
}
